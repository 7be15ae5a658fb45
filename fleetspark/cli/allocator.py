"""Having the C library reuse the memory of large temporary arrays.

By default glibc gives such memory back to the system at once, and the next array has to be paged in anew. That takes
about a quarter of the time in which a life table is counted. The parameters are those of mallopt(3).
"""

import ctypes
import platform

M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
M_ARENA_MAX = -8

# The freed memory that is kept: about what the temporaries of one batch of vehicles take.
KEPT_BYTES = 256 * 2**20
# An array beyond this gets pages of its own. It is the most that glibc allows.
LARGEST_REUSED_BYTES = 32 * 2**20


def reuse_freed_memory() -> None:
    """Set the allocator up for the rest of this process. Other C libraries than glibc are left as they are."""
    if platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
    mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES)
    mallopt(M_ARENA_MAX, 1)  # or each thread would keep as much of its own
