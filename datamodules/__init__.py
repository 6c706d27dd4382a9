"""One LightningDataModule a data set. YAML names them by `class_path`, as in `datamodules.Human36M`."""

from datamodules.amass import AMASS, ThreeDPW
from datamodules.base import MotionDataModule
from datamodules.cmu import CMU
from datamodules.folder import Folder
from datamodules.h36m import Human36M
from datamodules.h36m_futures import Human36MFutures
from datamodules.h36m_positions import Human36MPositions
from datamodules.kinect import Kinect
from datamodules.liex import LieX
from datamodules.subtle import SubtleMouse
from datamodules.zebrafish import Zebrafish
from motionforecast import synthetic as synthetic  # Released as datamodules.synthetic.

__all__ = [
    "AMASS",
    "CMU",
    "Folder",
    "Human36M",
    "Human36MFutures",
    "Human36MPositions",
    "Kinect",
    "LieX",
    "MotionDataModule",
    "SubtleMouse",
    "ThreeDPW",
    "Zebrafish",
]
