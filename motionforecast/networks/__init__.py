"""Plain networks. Each maps `(past, horizon)`, shaped (batch, frames, channels), to (batch, horizon, channels)."""

from motionforecast.networks.baselines import ConstantVelocity, ZeroVelocity
from motionforecast.networks.erd import ERD
from motionforecast.networks.hmr import HMR
from motionforecast.networks.lstm_3lr import LSTM3LR
from motionforecast.networks.ltd import LTD
from motionforecast.networks.ngram import NGram
from motionforecast.networks.reflex import Reflex
from motionforecast.networks.res_gru import ResGRU
from motionforecast.networks.simlpe import SiMLPe
from motionforecast.networks.st_hrn import STHRN
from motionforecast.networks.trajectorynet import TrajectoryNet

__all__ = [
    "ERD",
    "HMR",
    "LSTM3LR",
    "LTD",
    "STHRN",
    "ConstantVelocity",
    "NGram",
    "Reflex",
    "ResGRU",
    "SiMLPe",
    "TrajectoryNet",
    "ZeroVelocity",
]
