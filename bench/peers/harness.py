"""What a comparison records, and how it is timed."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """Seconds for the same unit of work on each side, and each side's error against an independent truth."""

    task: str
    peer: str
    our_seconds: float
    peer_seconds: float
    our_error: float | None = None
    peer_error: float | None = None
    target: float | None = None

    @property
    def ratio(self):
        return self.peer_seconds / self.our_seconds


def best_time(work, repeats=5, warm=True):
    """The shortest of several runs in seconds, and the result. A first, untimed run compiles."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result
