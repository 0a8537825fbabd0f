"""Array types, and the decorator that compiles a kernel."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Compiled:
    """A function that numba takes over at its first use, since numba is slow to import."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    @cached_property
    def _dispatcher(self) -> Any:
        from numba import njit

        return njit(error_model="numpy", **self._options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """By this, numba knows it within another kernel."""
        return self._dispatcher._numba_type_

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher(*arguments, **named)


def kernel(function: _Function) -> _Function:
    """Compile with numba and cache on disk.

    `fastmath` stays off, since it lets a NaN pass a convergence test. numba renews a cached
    kernel only when that kernel's own file changes, not when a kernel that it calls does.
    """
    return cast(_Function, _Compiled(function, cache=True, nogil=True, no_cfunc_wrapper=True))


def inner(function: _Function) -> _Function:
    """A part of a kernel, which Python never calls and which allocates no array.

    It compiles without reference counts, which in a small function cost more than its work.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, _Compiled(function, **options))


def inlined(function: _Function) -> _Function:
    """As `inner`, for a part in a hot loop whose many arguments would cost more than its work."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, _Compiled(function, forceinline=True, **options))


def summing(function: _Function) -> _Function:
    """A part of a kernel whose sums may be taken in any order, so that they vectorise."""
    return cast(_Function, _Compiled(function, fastmath={"reassoc"}))
