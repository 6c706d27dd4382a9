"""The forecast that each point keeps its optical flow."""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn import functional

from motionforecast.video.clips import into_box, out_of_box
from motionforecast.video.files import opencv

WINDOW_SHARE = 0.25  # Of the crop's side: the neighbourhood that one flow vector is fitted to.


def follow_flow(
    images: Float[Tensor, "batch frames 3 size size"],
    boxes: Float[Tensor, "batch frames 3"],
    points: Float[Tensor, "batch frames joints 2"],
    steps: Float[Tensor, " batch"],
) -> Float[Tensor, "batch frames joints 2"]:
    """Move points on by `steps` times the image's motion under them since the frame before. The first frame's stay."""
    if images.shape[1] < 2:
        return points
    cv2, size = opencv(), images.shape[-1]
    grey = (255 * images.mean(2)).round().byte().cpu().numpy()
    window = max(3, round(WINDOW_SHARE * size))
    fields = [
        cv2.calcOpticalFlowFarneback(now, before, None, 0.5, 3, window, 3, 5, 1.1, 0)
        for clip in grey
        for now, before in zip(clip[1:], clip[:-1], strict=True)
    ]
    backwards = torch.from_numpy(np.stack(fields)).to(points).permute(0, 3, 1, 2) / size
    now = points[:, 1:]
    under = functional.grid_sample(backwards, 2 * now.flatten(0, 1)[:, None] - 1, "bilinear", "border", False)
    # The box moves too, so the earlier place is carried through the image into the present box.
    before = into_box(out_of_box(now + under[:, :, 0].mT.reshape(now.shape), boxes[:, :-1]), boxes[:, 1:])
    return torch.cat([points[:, :1], now + steps[:, None, None, None] * (now - before)], 1)
