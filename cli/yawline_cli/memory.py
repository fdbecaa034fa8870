"""Keeping a long-running process small."""

import ctypes
import os
import platform

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # from malloc.h
_OWN_MAPPING_BYTES = 2 << 20


def return_freed_memory() -> None:
    """Call before PyArrow is imported. Otherwise each thread that has ever answered a large query keeps its heap."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 2)
        mallopt(_M_MMAP_THRESHOLD, _OWN_MAPPING_BYTES)
