"""Plain networks. Each maps `(past, horizon)`, shaped (batch, frames, channels), to (batch, horizon, channels)."""

from motionforecast.networks.abilities import Abilities
from motionforecast.networks.baselines import ConstantVelocity, ZeroVelocity
from motionforecast.networks.conv_seq2seq import ConvSeq2Seq
from motionforecast.networks.crbm import CRBM
from motionforecast.networks.cvae import CVAE
from motionforecast.networks.erd import ERD
from motionforecast.networks.gpdm import GPDM
from motionforecast.networks.hisrep import HisRep
from motionforecast.networks.hmr import HMR
from motionforecast.networks.lstm_3lr import LSTM3LR
from motionforecast.networks.ltd import LTD
from motionforecast.networks.mhu import MHU
from motionforecast.networks.ngram import NGram
from motionforecast.networks.pisep2 import PISEP2
from motionforecast.networks.predcnn import PredCNN
from motionforecast.networks.reflex.futures import ReflexFutures
from motionforecast.networks.reflex.positions import Reflex
from motionforecast.networks.reflex.rotations import ReflexLie
from motionforecast.networks.res_gru import ResGRU
from motionforecast.networks.simlpe import SiMLPe
from motionforecast.networks.srnn import SRNN
from motionforecast.networks.st_hrn import STHRN
from motionforecast.networks.trajectorynet import TrajectoryNet

__all__ = [
    "CRBM",
    "CVAE",
    "ERD",
    "GPDM",
    "HMR",
    "LSTM3LR",
    "LTD",
    "MHU",
    "PISEP2",
    "SRNN",
    "STHRN",
    "Abilities",
    "ConstantVelocity",
    "ConvSeq2Seq",
    "HisRep",
    "NGram",
    "PredCNN",
    "Reflex",
    "ReflexFutures",
    "ReflexLie",
    "ResGRU",
    "SiMLPe",
    "TrajectoryNet",
    "ZeroVelocity",
]
