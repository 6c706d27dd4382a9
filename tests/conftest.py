import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings. Tests that take it are skipped without one."""
    folder = os.environ.get("MOTIONFORECAST_TEST_DATA")
    if not folder:
        pytest.skip("MOTIONFORECAST_TEST_DATA is not set")
    return Path(folder)
