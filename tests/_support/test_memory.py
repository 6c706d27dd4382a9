import os
import platform
import subprocess
import sys

import pytest

# Counts the pages that the system hands out while a batch's worth of arrays is made and freed, twenty times over.
STEPS = """
import resource
from motionforecast._support.memory import keep_freed_memory

keep_freed_memory()
step = lambda: [bytearray(2**22) for _ in range(8)]
step()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(20):
    step()
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def page_faults(**variables):
    untuned = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    return int(subprocess.check_output([sys.executable, "-c", STEPS], env=untuned | variables))


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is tuned")
def test_steps_reuse_memory_unless_the_user_has_tuned_the_allocator():
    assert 10 * page_faults() < page_faults(MALLOC_TRIM_THRESHOLD_="0")
