"""Networks by name."""

import inspect
import sys
from importlib import import_module
from typing import Any, get_type_hints

from torch import nn

from motionforecast._support.errors import InputError, unknown
from motionforecast.networks.layers.ensemble import Ensemble
from motionforecast.networks.layers.rollout import WindowNetwork

NETWORKS = {
    "constant_velocity": "baselines.ConstantVelocity",
    "conv_seq2seq": "conv_seq2seq.ConvSeq2Seq",
    "crbm": "crbm.CRBM",
    "erd": "erd.ERD",
    "gpdm": "gpdm.GPDM",
    "hisrep": "hisrep.HisRep",
    "hmr": "hmr.HMR",
    "lstm_3lr": "lstm_3lr.LSTM3LR",
    "ltd": "ltd.LTD",
    "mhu": "mhu.MHU",
    "ngram": "ngram.NGram",
    "pisep2": "pisep2.PISEP2",
    "predcnn": "predcnn.PredCNN",
    "pretrained": "pretrained.Pretrained",
    "reflex": "reflex.Reflex",
    "reflex_lie": "reflex.ReflexLie",
    "res_gru": "res_gru.ResGRU",
    "simlpe": "simlpe.SiMLPe",
    "srnn": "srnn.SRNN",
    "st_hrn": "st_hrn.STHRN",
    "trajectorynet": "trajectorynet.TrajectoryNet",
    "zero_velocity": "baselines.ZeroVelocity",
}


def network_class(name: str) -> type[nn.Module]:
    """A built-in network, or the user's own, named `module.Class`."""
    path = f"{__package__}.{NETWORKS[name]}" if name in NETWORKS else name
    module, _, attribute = path.rpartition(".")
    if not module:
        raise unknown("network", name, NETWORKS)
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise InputError(f"Cannot import the network '{name}': {error}.") from error
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise InputError(f"The network '{name}' is not a torch.nn.Module class.")
    return found


def needs_import(name: str) -> bool:
    """Whether building this network would run code that is neither ours nor already loaded."""
    return name not in NETWORKS and name.rpartition(".")[0] not in sys.modules


def build_network(settings: dict[str, Any], facts: dict[str, Any]) -> nn.Module:
    """Build `settings["name"]` from the other settings, and from those facts about the data that it asks for.

    With `members`, it is an ensemble of that many.
    """
    options = dict(settings)
    if "name" not in options:
        raise InputError("model.network needs a name, as in {name: hmr, hidden_size: 64}.")
    name = options.pop("name")
    network = network_class(str(name))
    parameters = inspect.signature(network).parameters
    hints = get_type_hints(network.__init__)
    members = 1 if "members" in parameters else options.pop("members", 1)
    if type(members) is not int or members < 1:
        raise InputError(f"model.network.members must be a whole number of at least 1, not {members!r}.")
    for option, value in options.items():
        if option not in parameters:
            raise unknown(f"{name} setting", option, [known for known in parameters if known not in facts])
        allowed = {int: (int,), float: (int, float), bool: (bool,), str: (str,)}.get(hints.get(option))  # type: ignore[arg-type]
        if allowed and type(value) not in allowed:
            raise InputError(f"model.network.{option} must be of type {allowed[-1].__name__}, not {value!r}.")
    arguments = {fact: value for fact, value in facts.items() if fact in parameters} | options
    if members == 1:
        return network(**arguments)
    if not issubclass(network, WindowNetwork):
        raise InputError(f"model.network.members needs a network that predicts a window at once, and {name} does not.")
    return Ensemble([network(**arguments) for _ in range(members)])
