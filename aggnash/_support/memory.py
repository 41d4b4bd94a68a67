"""How much memory the machine has, so that a job too large for it is refused before it starts."""

import os

_ASSUMED_BYTES = 2**34  # 16 GB, where the system does not tell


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
