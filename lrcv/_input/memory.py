"""The memory that a design may take."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_COPIES = 4  # of the design, that a fit holds at once
_QUOTAS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(rows: int, columns: int, cure: str) -> None:
    """Refuse a design before building it, or the system would kill the process in silence."""
    needed = 8 * _COPIES * columns * (rows + min(rows, columns))
    if needed > memory():
        raise ValueError(
            f"The design matrix is too large: {rows:,} rows by {columns:,} columns need about "
            f"{needed / 1e9:,.1f} GB of memory to fit, and only {memory() / 1e9:,.1f} GB is "
            f"available. {cure}"
        )


@cache
def memory() -> float:
    """Return the bytes available. Windows does not say, but there an allocation fails cleanly."""
    limits = (
        [64e9] if os.name == "nt" else [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    )
    for path in _QUOTAS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
