"""How kernels are compiled: lazily, cached, and specialised on the number of states."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from .disk import guard_cache

Array: TypeAlias = NDArray[Any]
States: TypeAlias = tuple[int, ...] | Array
"""Stands for the number of states, which is its length. See `states`."""

MAX_STATES = 20
_MAX_UNROLLED = 6
UNBROKEN = 200_000_000
"""The work after which a long kernel returns, since only Python can act on Ctrl-C.

Its unit is about one multiplication and addition, so this is a fraction of a second.
"""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty: NaN and infinity must survive to be detected.
# Kernels never allocate, and without the runtime they count no references in their loops.
# Nothing calls them from C, and a wrapper for that would be a second copy to compile.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile `function` at its first call, and keep the result on disk if that is possible."""
    # Numba watches only the function's own file, but kernels inline their neighbours.
    function.__qualname__ += f"_{_source_digest()}"
    options = _OPTIONS | {"nogil": True} | options
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache directory
        return cast(_Function, numba.njit(**options)(function))
    guard_cache(compiled)
    return cast(_Function, compiled)


def random_kernel(function: _Function) -> _Function:
    """A kernel that takes a NumPy generator, which only the runtime can unpack."""
    return kernel(function, _nrt=True)


def _register(function: _Function, **options: Any) -> _Function:
    options = _OPTIONS | {"forceinline": False} | options
    return cast(_Function, register_jitable(**options)(function))


def inlined(function: _Function) -> _Function:
    """Mark a helper that is compiled into the body of each kernel that calls it."""
    return _register(function, forceinline=True)


def helper(function: _Function) -> _Function:
    """Mark a helper off the hot path, which kernels call without inlining."""
    return _register(function)


def drawing(function: _Function) -> _Function:
    """Mark a helper that takes a NumPy generator."""
    return _register(function, _nrt=True)


def summing(function: _Function) -> _Function:
    """Mark a helper whose sums may be taken in any order, so that they can be vectorised."""
    return _register(function, fastmath={"contract", "reassoc"})


def _keep_small(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("minsize", "optsize", "noinline"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.none(), generate


keep_small: Callable[[], None] = intrinsic(_keep_small)
"""Stop the calling function's loops being unrolled and vectorised, which is slow to compile."""


def states(k: int) -> States:
    """The token that tells a kernel its number of states.

    A tuple's length is part of its type, so small chains get their own machine code with
    unrolled loops and vectors in registers. Larger chains share one version.
    """
    return (0,) * k if k <= _MAX_UNROLLED else np.zeros(k)
