"""Released module paths and names that have changed. An old one gives the very object that the new one does."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import CodeType, ModuleType
from typing import Any

PACKAGE = "motionforecast."
# A package takes its modules along, unless they have an entry of their own.
MOVED = {
    "batch": "core.batch",
    "benchmark.accuracy": "workflows.breakdown",
    "benchmark.against": "benchmark",  # It compared with the first release, and is gone.
    "checkpoint": "store.checkpoint",
    "cli.along": "cli.rolling",
    "constraints": "rigging.constraints",
    "core.cmu": "skeletons.cmu",
    "core.constraints": "rigging.constraints",
    "core.glitches": "rigging.glitches",
    "core.ground": "rigging.ground",
    "core.h36m": "skeletons.h36m",
    "core.legs": "rigging.legs",
    "core.matching": "skeletons.matching",
    "core.planting": "rigging.planting",
    "core.posture": "rigging.posture",
    "core.soundness": "rigging.plausibility",
    "core.t_pose": "rigging.t_pose",
    "core.turning": "rigging.turning",
    "errors": "_support.errors",
    "examples": "store.examples",
    "experiment.results": "store.results",
    "experiment.runs": "store.runs",
    "experiment.sources": "_support.source_digest",
    "experiment.spec": "experiment.experiment_file",
    "export": "inference.export",
    "files": "_support.files",
    "forecaster": "inference.forecaster",
    "gaps": "core.gaps",
    "h36m": "skeletons.h36m",
    "inference.batches": "inference.pipeline",
    "inference.filling": "filling",
    "inference.filling.habits": "filling.motion_prior",
    "inference.general_predictor": "inference.pretrained_predictor",
    "inference.moment": "inference.radius",
    "inference.pasts": "inference.past",
    "inference.rig_fit": "rigging.rig_fit",
    "inference.sampling": "sampling",
    "inference.sampling.habits": "sampling.locomotion",
    "inference.sampling.moments": "sampling.index",
    "inference.sampling.takes": "sampling.source_clips",
    "representations.heading": "geometry.heading",
    "interrupts": "_support.interrupts",
    "io.amc": "io.formats.amc",
    "io.arrays": "io.parsing.arrays",
    "io.bvh": "io.formats.bvh",
    "io.bvh_writer": "io.formats.bvh",
    "io.c3d": "io.formats.c3d",
    "io.clocks": "io.parsing.clocks",
    "io.columns": "io.parsing.tables.columns",
    "io.errors": "io.parsing.errors",
    "io.g3d": "io.formats.g3d",
    "io.h36m": "io.parsing.h36m",
    "io.hdf5": "io.formats.hdf5",
    "io.kinect": "skeletons.kinect",
    "io.mat_variables": "io.parsing.mat_variables",
    "io.matlab": "io.formats.matlab",
    "io.npz": "io.formats.npz",
    "io.ntu": "io.formats.ntu",
    "io.pandas_frames": "io.formats.deeplabcut",
    "io.parsing.bare": "io.parsing.tables.bare",
    "io.parsing.columns": "io.parsing.tables.columns",
    "io.parsing.kinect": "skeletons.kinect",
    "io.parsing.known_skeletons": "skeletons.pose_estimators",
    "io.parsing.long_tables": "io.parsing.tables.long_tables",
    "io.parsing.titles": "io.parsing.tables.titles",
    "io.rigs": "io.parsing.rigs",
    "io.skeletons": "io.parsing.skeletons",
    "io.sleap": "io.formats.sleap",
    "io.source": "io.parsing.source",
    "io.table": "io.formats.table",
    "io.table_writer": "io.formats.table",
    "io.text": "io.parsing.text",
    "io.trc": "io.formats.trc",
    "io.writing": "io.parsing.writing",
    "losses": "modules.losses",
    "matching": "skeletons.matching",
    "model": "inference.model",
    "motion": "core.motion",
    "networks._hierarchical": "networks.layers.hierarchical",
    "networks._next_frame": "networks.layers.next_frame",
    "networks._recurrent": "networks.layers.recurrent",
    "networks._shapes": "networks.layers.shapes",
    "networks._velocities": "networks.layers.velocities",
    "networks._window_product": "networks.layers.window_product",
    "networks.cues": "networks.reflex.cues",
    "networks.dct": "networks.layers.dct",
    "networks.ensemble": "networks.layers.ensemble",
    "networks.generalist": "networks.pretrained.network",
    "networks.observation": "networks.pretrained.observation",
    "networks.reflex_lie": "networks.reflex.rotations",
    "networks.rollout": "networks.layers.rollout",
    "scores": "store.scores",
    "skeleton": "core.skeleton",
    "timing": "_support.timing",
    "tree": "geometry.tree",
    "workflows.along": "workflows.error_curves",
    "workflows.moments": "workflows.rolling",
}
# By the module's present path. "Class.old" names an attribute of that class's instances.
RENAMED = {
    "datamodules.cmu": {"Trial": "TrialFacts"},
    "datamodules.mixture.clips": {"Clips": "Stretches", "Pool": "StretchPool"},
    "datamodules.video.recorded": {"Recorded": "RecordedFootage"},
    "motionforecast.core.batch": {"Protocol": "EvaluationProtocol"},
    "motionforecast.experiment.experiment_file": {"Spec": "ExperimentFile", "load_spec": "load_experiment_file"},
    "motionforecast.experiment.planning": {"Request.spec": "file", "Request.study": "experiment"},
    "motionforecast.metrics.conformal": {"Liveliness": "RecentSpeeds"},
    "motionforecast.modules.data": {"StudyData": "ExperimentData"},
    "motionforecast.networks.pretrained": {
        "shipped_generalist": "load_pretrained",
        "generalist_from": "pretrained_from",
    },
    "motionforecast.networks.pretrained.network": {"Generalist": "PretrainedNetwork"},
    "motionforecast.store.results": {"study_rows": "experiment_rows"},
    "motionforecast.store.runs": {"Study": "Experiment", "StudyInfo": "ExperimentInfo", "Run.study": "experiment"},
    "motionforecast.workflows.rolling": {"Moments": "RollingForecasts"},
}


def moved_to(module: str) -> str | None:
    """The present path of a released module, if that is another."""
    if f"{module}.".startswith("datamodules.synthetic."):
        return PACKAGE + module.removeprefix("datamodules.")
    if not module.startswith(PACKAGE):
        return None
    parts = module.removeprefix(PACKAGE).split(".")
    for length in range(len(parts), 0, -1):
        if (prefix := ".".join(parts[:length])) in MOVED:
            return PACKAGE + ".".join([MOVED[prefix], *parts[length:]])
    return None


class MovedModules(MetaPathFinder):
    """It must come first in sys.meta_path, or a module of a moved package would be run again under its old path."""

    def find_spec(self, fullname: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        if present := moved_to(fullname):
            return ModuleSpec(fullname, _Redirect(present))
        if fullname in RENAMED and (spec := PathFinder.find_spec(fullname, path)) and spec.origin:
            spec.loader = _WithReleasedNames(fullname, spec.origin)
            return spec
        return None


class _Redirect(Loader):
    def __init__(self, present: str) -> None:
        self.present = present

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands in sys.modules once the module has run.
        sys.modules[module.__name__] = import_module(self.present)

    def get_code(self, fullname: str) -> CodeType:
        """For `python -m`."""
        code = f"import runpy; runpy.run_module({self.present!r}, run_name='__main__', alter_sys=True)"
        return compile(code, fullname, "exec")


class _WithReleasedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for released, present in RENAMED[module.__name__].items():
            owner, _, attribute = released.rpartition(".")
            if owner:
                setattr(getattr(module, owner), attribute, property(attrgetter(present)))
            else:
                setattr(module, attribute, getattr(module, present))
