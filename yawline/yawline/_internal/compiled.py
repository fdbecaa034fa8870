"""The one way that loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba, without the GIL, cached on disk wherever a cache can be written."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # neither the install nor the home folder is writable, and NUMBA_CACHE_DIR is unset
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
