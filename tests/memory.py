"""The memory that a call needs."""

import sys
import tracemalloc

_clear_caches = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache


def peak_bytes(call):
    """Less what Python's cache of attribute names holds: each call of a kernel may leave a name there, by chance."""
    tracemalloc.start()
    try:
        call()
        left, peak = tracemalloc.get_traced_memory()
        _clear_caches()
        cached = left - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    return peak - cached
