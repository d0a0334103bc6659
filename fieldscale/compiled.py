"""The one way in which fieldscale compiles a function."""

from collections.abc import Callable
from typing import Any

import numba

# Reordering and fusing let loops vectorise; NaN and infinity keep their meaning.
_FAST = {"reassoc", "contract", "arcp", "nsz"}


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_cached(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return compile_cached


kernel = _compiler()
fast_kernel = _compiler(fastmath=_FAST)
# Fast-math code that a kernel calls must be inlined. Left as a call, it has two copies that round
# differently: its own serves the run that compiles it, and the caller's serves runs from the cache.
fast_part = _compiler(fastmath=_FAST, forceinline=True)
inline_kernel = _compiler(fastmath=_FAST, inline="always")
