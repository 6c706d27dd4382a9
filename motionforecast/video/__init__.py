"""2D poses from pixels, after Fragkiadaki et al. 2015. docs/video.md describes it.

>>> tracks = Labeler.from_run("runs/erd_video_labeling-cpu/erd").label("walk.mp4", box=(80, 20, 120, 300))
>>> frames, joints = film(load("walk.bvh"))
"""

from motionforecast.video.labeler import Labeler
from motionforecast.video.rendering import film

__all__ = ["Labeler", "film"]
