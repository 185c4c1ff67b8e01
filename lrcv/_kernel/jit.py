"""How kernels are compiled and cached.

Kernels are serial and release the GIL. Numba's own thread pool can abort the process after a
fork or when two threads enter it, so callers spread work over ordinary threads.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError(
        "NUMBA_DISABLE_JIT is set, but lrcv's kernels use vector instructions that exist only "
        "when compiled. Unset it, or set it to 0."
    )

_PACKAGE = Path(__file__).parents[1]
_SOURCES = sorted([*_PACKAGE.glob("_kernel/*.py"), *_PACKAGE.glob("_models/*/kernels/*.py")])
_DIGEST = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:10]
# Nothing calls a kernel from C or gives it array expressions, and both cost time to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` on first use, and cache it on disk if there is anywhere to write."""
    # Numba names the cache after the function and misses edits to callees in other files.
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # a read-only install with no writable home compiles each time
        compiled.enable_caching()
    return compiled


def filling_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a kernel that allocates nothing. Without reference counts it compiles sooner."""
    return kernel(function, _nrt=False, **options)


def reduction_kernel(function: Callable[..., Any]) -> Any:
    """Compile a filling kernel whose sums may be reordered, so that they can be vectorised."""
    return filling_kernel(function, fastmath={"reassoc", "contract"})


_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
inlined: Any = numba.njit(**_INLINED, **_OPTIONS)
