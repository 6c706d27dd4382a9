"""Timing a call."""

import statistics
import time
from collections.abc import Callable


def median_seconds(call: Callable[[], object], at_most_seconds: float = 1.0, at_least_calls: int = 3) -> float:
    """The median time of `call`, after one call to warm up."""
    call()
    times: list[float] = []
    while len(times) < at_least_calls or sum(times) < at_most_seconds:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)
