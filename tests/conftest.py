import os
from pathlib import Path

import pytest

# Set before anything imports torch: the tests run side by side, and their networks are tiny.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def _folder_from(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings. Tests that take it are skipped without one."""
    return _folder_from("MOTIONFORECAST_TEST_DATA")


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """No test sees the user's cache or W&B account. The workers of pytest-xdist share one cache."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("WANDB_", "SLURM_"))]:
            patch.delenv(name)
        patch.setenv("MOTIONFORECAST_CACHE", str(base / "cache"))
        patch.setenv("WANDB_MODE", "disabled")
        patch.setenv("NETRC", str(base / "no-netrc"))
        for name in ("WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR", "WANDB_ARTIFACT_DIR"):
            patch.setenv(name, str(base / "wandb"))
        yield


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def _no_figures(request, monkeypatch):
    """A report's figures take most of a second, so only the tests that are marked `figures` draw them."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("motionforecast.report.writing.write_figures", lambda *_: None)


def pytest_configure(config):
    config.addinivalue_line("markers", "figures: the report draws its PDF and SVG figures")
