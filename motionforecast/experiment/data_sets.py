"""The standard data sets, and how an experiment that was written for Human3.6M moves to the one in a folder."""

from pathlib import Path
from typing import Any, NamedTuple

from motionforecast._support.errors import InputError
from motionforecast._support.own_code import find, parameters_of
from motionforecast._support.settings import Config, flatten
from motionforecast.experiment.experiment_file import override


class DataSet(NamedTuple):
    """Its datamodule is named by path, and has the class methods `recognises(root)` and `adapted(settings)`.

    Attributes:
        source: How to get it.
        address: The folder that `motionforecast data` downloads it from, if it is free.
        travels: Whether its bodies are scored where they go, and not with the root pinned.
    """

    name: str
    title: str
    class_path: str
    terms: str = ""
    source: str = ""
    address: str = ""
    travels: bool = False

    @property
    def datamodule(self) -> Any:
        return find(self.class_path, "data.class_path")


_GITHUB = "https://raw.githubusercontent.com"
_H36M_TERMS = "academic use, under the licence at vision.imar.ro/human3.6m. It may not be passed on."
H36M = DataSet(  # What every model's recipe is written for.
    "h36m",
    "Human3.6M",
    "datamodules.Human36M",
    _H36M_TERMS,
    "Its owners do not offer this form, the exponential maps of h3.6m.zip. Accept their licence, then take the copy "
    "that the README of GitHub's wei-mao-2019/HisRepItself or dulucas/siMLPe names.",
)
CLIPS = DataSet("clips", "recordings of your own", "datamodules.Folder", travels=True)
STANDARD = (
    H36M,
    DataSet(
        "h36m_positions",
        "Human3.6M's raw positions",
        "datamodules.Human36MPositions",
        _H36M_TERMS,
        "Register at vision.imar.ro/human3.6m, and unpack each subject's D3 Positions. VideoPose3D's data_3d_h36m.npz "
        "serves too.",
        travels=True,
    ),
    DataSet(
        "cmu",
        "CMU-Mocap",
        "datamodules.CMU",
        "free for research, under the terms at mocap.cs.cmu.edu. The data itself may not be resold.",
        "`motionforecast data cmu` downloads the benchmark's files.",
        f"{_GITHUB}/chaneyddtt/Convolutional-Sequence-to-Sequence-Model-for-Human-Dynamics/"
        "f27ccb4ed5b0568cde2b7cf096dd2683c901b4d8/data/cmu_mocap",
    ),
    DataSet(
        "subtle",
        "the SUBTLE mice",
        "datamodules.SubtleMouse",
        "GPL-3, by Kwon et al.",
        "`motionforecast data subtle` downloads it.",
        f"{_GITHUB}/jeakwon/subtle/333a1afc2b419e1f0e76dbcc97f8f7a127216cb9/dataset",
        travels=True,
    ),
    DataSet(
        "amass",
        "AMASS",
        "datamodules.AMASS",
        "non-commercial research, under the licence at amass.is.tue.mpg.de. SMPL+H has a licence of its own.",
        "Register at amass.is.tue.mpg.de, and unpack the SMPL+H G downloads into one folder. Add the rest pose, "
        "smpl_skeleton.npz of GitHub's dulucas/siMLPe.",
    ),
    DataSet(
        "3dpw",
        "3DPW",
        "datamodules.ThreeDPW",
        "non-commercial research, under the licence at virtualhumans.mpi-inf.mpg.de/3DPW.",
        "Accept the licence there, and unpack sequenceFiles.zip into AMASS's folder.",
    ),
    DataSet(
        "zebrafish",
        "Megabouts' zebrafish",
        "datamodules.Zebrafish",
        "non-commercial use.",
        "Run `pip download --no-deps megabouts==0.1.2`, and unzip the wheel.",
        travels=True,
    ),
)
# These datamodules serve two sets each, so an experiment must say which it wants.
_NAMED_ONLY = (
    DataSet(
        "liex",
        "the Lie-X fish and mouse",
        "datamodules.LieX",
        "ask its authors, Xu et al. 2017.",
        "Take src/data of GitHub's BII-wushuang/Lie-Group-Motion-Prediction.",
    ),
    DataSet(
        "kinect",
        "G3D and NTU RGB+D",
        "datamodules.Kinect",
        "research use, under each owner's licence.",
        "Ask Kingston University for G3D, and NTU's ROSE Lab for NTU RGB+D's skeletons.",
    ),
)
DATA_SETS = {each.name: each for each in (*STANDARD, *_NAMED_ONLY)}
_SHARED = ("train_on_validation",)  # Of Human36M's own settings, those that mean the same on other data.
_UNREMARKED = ("validation_windows", "synthetic_people")  # Losing these changes no question that an experiment asks.


def recognise(root: Path) -> DataSet | None:
    """The data set at or below `root`. Human3.6M goes before any other, and recordings of no standard set come last."""
    if H36M.datamodule.recognises(root):
        return H36M
    found = [each for each in STANDARD[1:] if each.datamodule.recognises(root)]
    if DATA_SETS["amass"] in found:  # It scores 3DPW too.
        found = [each for each in found if each.name != "3dpw"]
    if len(found) > 1:
        raise InputError(f"{root} holds {' and '.join(each.title for each in found)}. Name the folder of one of them.")
    return found[0] if found else CLIPS if CLIPS.datamodule.recognises(root) else None


def moved(config: Config, class_path: str, settings: Config) -> tuple[Config, list[str]]:
    """A config for Human3.6M on another datamodule, and the settings that it lost. The user's `settings` all stay."""
    source, target = H36M.datamodule, find(class_path, "data.class_path")
    if not isinstance(target, type) or issubclass(target, source):
        return override(config, {"data.class_path": class_path}), []
    own = set(parameters_of(source)) - set(_SHARED)
    if not (is_ours := any(class_path == each.class_path for each in (*DATA_SETS.values(), CLIPS))):
        own -= set(parameters_of(target))  # The user's class may give them a meaning.
    given = override({}, settings).get("data", {}).get("init_args") or {}
    arguments = config["data"].get("init_args") or {}
    kept = {key: value for key, value in arguments.items() if key not in own}
    kept = getattr(target, "adapted", dict)(kept) | given
    lost = [f"data.{key}" for key in arguments if key not in (*kept, *_UNREMARKED) and arguments[key]]
    config = config | {"data": {"class_path": class_path, "init_args": kept}}
    # Rotations have a mirror image only on a pinned rig whose sides are alike, and CMU's is the one other such rig.
    lacks_mirror = is_ours and kept.get("representation") == "lie" and class_path != DATA_SETS["cmu"].class_path
    if lacks_mirror and flatten(config).get("model.mirror") and "model.mirror" not in flatten(override({}, settings)):
        return override(config, {"model.mirror": False}), [*lost, "model.mirror"]
    return config, lost


class Placed(NamedTuple):
    """A variant's config on the data that was asked for, the set that was recognised there, and what to tell of it."""

    config: Config
    found: DataSet | None = None
    notes: tuple[str, ...] = ()


def placed(written: Config, settings: Config, known: dict[str, DataSet | None]) -> Placed:
    """The `written` config with `settings`. If it is for Human3.6M, it follows them to another class or data set.

    `known` remembers what each folder was found to hold.
    """
    config, given = override(written, settings), override({}, settings).get("data", {})
    if flatten(written).get("data.class_path") != H36M.class_path:
        return Placed(config)
    found, notes = None, []
    if not (class_path := given.get("class_path")) and isinstance(root := flatten(config).get("data.root"), str):
        if root not in known:
            known[root] = recognise(Path(root).expanduser())
        if found := known[root]:
            class_path = found.class_path
            notes.append(f"Found {found.title}, so {found.class_path} sets the protocol, horizons and splits.")
    if class_path and class_path != H36M.class_path:
        config, lost = moved(config, class_path, settings)
        notes += [f"Left out {', '.join(lost)}, written for {H36M.title}."] if lost else []
    return Placed(config, found, tuple(notes))
