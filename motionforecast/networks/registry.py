"""Networks by name."""

import inspect
from contextlib import suppress
from typing import Any, get_type_hints

from torch import nn

from motionforecast._support.errors import InputError, unknown
from motionforecast._support.own_code import find_class, is_loaded
from motionforecast.networks.abilities import abilities_of
from motionforecast.networks.layers.ensemble import Ensemble
from motionforecast.networks.layers.rollout import FixedLength, WindowNetwork

NETWORKS = {
    "constant_velocity": "baselines.ConstantVelocity",
    "conv_seq2seq": "conv_seq2seq.ConvSeq2Seq",
    "crbm": "crbm.CRBM",
    "cvae": "cvae.CVAE",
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
    "reflex_futures": "reflex.ReflexFutures",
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
    if name not in NETWORKS and "." not in name:
        raise unknown("network", name, NETWORKS)
    return find_class(f"{__package__}.{NETWORKS[name]}" if name in NETWORKS else name, nn.Module, "network")


def needs_import(name: str) -> bool:
    """Whether building this network would run code that is neither ours nor already loaded."""
    return not is_loaded(name)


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
    takes_any = "__init__" in vars(network) and any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    hints = {}
    with suppress(NameError):  # An annotation that only a type checker can resolve.
        hints = get_type_hints(network.__init__)
    members = 1 if "members" in parameters else options.pop("members", 1)
    if type(members) is not int or members < 1:
        raise InputError(f"model.network.members must be a whole number of at least 1, not {members!r}.")
    for option, value in options.items():
        if option not in parameters and not takes_any:
            raise unknown(f"{name} setting", option, [known for known in parameters if known not in facts])
        allowed = {int: (int,), float: (int, float), bool: (bool,), str: (str,)}.get(hints.get(option))  # type: ignore[arg-type]
        if allowed and type(value) not in allowed:
            raise InputError(f"model.network.{option} must be of type {allowed[-1].__name__}, not {value!r}.")
    arguments = {fact: value for fact, value in facts.items() if fact in parameters} | options
    for each in parameters.values():
        if (
            each.default is each.empty
            and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
            and each.name not in arguments
        ):
            raise InputError(
                f"The network {name} needs `{each.name}`: set model.network.{each.name}, "
                f"or rename it to one of those that the data gives: {', '.join(facts)}."
            )
    if members == 1:
        return network(**arguments)
    if abilities_of(network).trains_futures:
        raise InputError(f"model.network.members averages forecasts, and {name} gives several futures.")
    if abilities_of(network).fixed_length:
        shape = [facts[fact] for fact in ("channels", "past_frames", "future_frames")]
        return Ensemble([FixedLength(network(**arguments), *shape) for _ in range(members)])
    if not issubclass(network, WindowNetwork):
        raise InputError(f"model.network.members needs a network that predicts a window at once, and {name} does not.")
    return Ensemble([network(**arguments) for _ in range(members)])
