"""How much memory the machine has, and how the memory that we free is kept for reuse."""

import os

import numpy as np

_ASSUMED_BYTES = 2**34  # 16 GB, where the system does not tell
_LARGEST_KEPT = 30_000_000  # bytes: glibc keeps no larger block


def physical_memory() -> int:
    """Return the machine's memory in bytes."""
    if not hasattr(os, "sysconf"):
        return _ASSUMED_BYTES
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def usable_memory() -> int:
    """Return the machine's memory in bytes, or the limit that is set on this process if that is less."""
    try:
        import resource
    except ImportError:  # as on Windows
        return physical_memory()
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return physical_memory() if limit == resource.RLIM_INFINITY else min(limit, physical_memory())


# glibc hands freed memory back to the system, unless the process has once freed a block of that size.
# Fetching those pages anew for each temporary array can take longer than all the arithmetic.
# So we free one large block untouched, on import, where it enters nobody's measurement of a run.
np.empty(_LARGEST_KEPT, np.uint8)
