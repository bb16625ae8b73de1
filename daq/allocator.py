"""Settings of glibc's memory allocator, for the commands that compute for long."""

import ctypes

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def reuse_freed_memory() -> None:
    """Keep what one cycle or block frees for the next, in one pool for all threads. Call it before any is started.

    Fetching it from the kernel anew costs a replay a tenth of its time, and a pool for each thread costs a daemon of
    10,000 meters hundreds of megabytes.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_TRIM_THRESHOLD, 2**26)
        mallopt(_MMAP_THRESHOLD, 2**24)
        mallopt(_ARENA_MAX, 1)
