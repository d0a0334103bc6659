"""The one way in which fieldscale compiles a function."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

# Reordering and fusing let loops vectorise; NaN and infinity keep their meaning.
_FAST = {"reassoc", "contract", "arcp", "nsz"}
_COMMON: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_cached(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **_COMMON, **options)(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return numba.njit(nogil=True, **_COMMON, **options)(function)

    return compile_cached


kernel = _compiler()
fast_kernel = _compiler(fastmath=_FAST)
# A part is called only by kernels. It needs no entry from Python, so it compiles in half the time.
part: Callable[[Callable[..., Any]], Any] = register_jitable(**_COMMON)
# Fast-math code that a kernel calls must be inlined. Left as a call, it has two copies that round
# differently: its own serves the run that compiles it, and the caller's serves runs from the cache.
fast_part: Callable[[Callable[..., Any]], Any] = register_jitable(
    fastmath=_FAST, forceinline=True, **_COMMON
)
inline_kernel = _compiler(fastmath=_FAST, inline="always")
