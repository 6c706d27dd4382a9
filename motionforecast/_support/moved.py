"""Released module paths that have moved. Importing an old path gives the very module at the new one."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

PACKAGE = "motionforecast."
MOVED = {
    "batch": "core.batch",
    "checkpoint": "store.checkpoint",
    "constraints": "core.constraints",
    "errors": "_support.errors",
    "examples": "store.examples",
    "experiment.results": "store.results",
    "experiment.runs": "store.runs",
    "export": "inference.export",
    "files": "_support.files",
    "forecaster": "inference.forecaster",
    "gaps": "core.gaps",
    "h36m": "core.h36m",
    "interrupts": "_support.interrupts",
    "io.amc": "io.formats.amc",
    "io.arrays": "io.parsing.arrays",
    "io.bvh": "io.formats.bvh",
    "io.bvh_writer": "io.formats.bvh",
    "io.c3d": "io.formats.c3d",
    "io.clocks": "io.parsing.clocks",
    "io.columns": "io.parsing.columns",
    "io.errors": "io.parsing.errors",
    "io.g3d": "io.formats.g3d",
    "io.h36m": "io.parsing.h36m",
    "io.hdf5": "io.formats.hdf5",
    "io.kinect": "io.parsing.kinect",
    "io.mat_variables": "io.parsing.mat_variables",
    "io.matlab": "io.formats.matlab",
    "io.npz": "io.formats.npz",
    "io.ntu": "io.formats.ntu",
    "io.pandas_frames": "io.formats.deeplabcut",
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
    "matching": "core.matching",
    "model": "inference.model",
    "motion": "core.motion",
    "scores": "store.scores",
    "skeleton": "core.skeleton",
    "timing": "_support.timing",
    "tree": "geometry.tree",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_moved = fullname.startswith(PACKAGE) and fullname.removeprefix(PACKAGE) in MOVED
        return ModuleSpec(fullname, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands in sys.modules once the module has run.
        sys.modules[module.__name__] = import_module(PACKAGE + MOVED[module.__name__.removeprefix(PACKAGE)])
