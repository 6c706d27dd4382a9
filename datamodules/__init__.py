"""One LightningDataModule a data set. YAML names them by `class_path`, as in `datamodules.Human36M`."""

from datamodules.base import MotionDataModule
from datamodules.cmu import CMU
from datamodules.folder import Folder
from datamodules.h36m import Human36M
from datamodules.kinect import Kinect
from datamodules.liex import LieX
from datamodules.subtle import SubtleMouse
from datamodules.zebrafish import Zebrafish
from motionforecast import synthetic as synthetic  # Released as datamodules.synthetic.

__all__ = ["CMU", "Folder", "Human36M", "Kinect", "LieX", "MotionDataModule", "SubtleMouse", "Zebrafish"]
