"""Raw pointers for the hot loops.

Indexing a numba array multiplies by strides known only at run time and allows for negative
indices, which is half the work of a two-state sweep. A `Buffer` is flat and unchecked, so
its array must be C-contiguous and outlive it.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.extending import intrinsic

from .jit import MAX_STATES, Array, States

Buffer: TypeAlias = Any

_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """They begin on a cache line, so that no vector is split between two."""
    room = np.zeros((size := int(np.prod(shape))) + _CACHE_LINE // 8)
    return room[-room.ctypes.data % _CACHE_LINE // 8 :][:size].reshape(shape)


def stack_allocator(
    power: int, item: Any, pointer: Any, multiple: int = 1
) -> Callable[[States], Buffer]:
    """For kernels: room on the stack for k to `power` items, rounded up to a `multiple`."""

    def allocate(typing_context: Any, token: Any) -> Any:
        size = (len(token) if isinstance(token, types.BaseTuple) else MAX_STATES) ** power
        size += -size % multiple

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_data_type(item), size=size)

        return pointer(token), generate

    return cast(Callable[[States], Buffer], intrinsic(allocate))


new_vector = stack_allocator(1, types.float64, types.CPointer(types.float64))
new_matrix = stack_allocator(2, types.float64, types.CPointer(types.float64))


def _pointer_type(kind: Any) -> Any:
    if not isinstance(kind, types.Array):
        return kind
    if kind.layout != "C":
        raise TypingError("kernels need C-contiguous arrays")
    return types.CPointer(kind.dtype)


def _pointer(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array):
        return value
    return context.make_array(kind)(context, builder, value).data


def _at(typing_context: Any, source: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(_pointer(context, builder, source, arguments[0]), [arguments[1]])

    return _pointer_type(source)(source, types.intp), generate


def _as_buffers(typing_context: Any, fields: Any) -> Any:
    result = types.BaseTuple.from_types([_pointer_type(f) for f in fields], fields.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = zip(fields, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        return context.make_tuple(builder, result, [_pointer(context, builder, *v) for v in values])

    return result(fields), generate


def _aligned(typing_context: Any, buffer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.ptrtoint(arguments[0], cgutils.intp_t)
        spare = builder.and_(builder.neg(address), cgutils.intp_t(_CACHE_LINE - 1))
        return cgutils.pointer_add(builder, arguments[0], spare)

    return buffer(buffer), generate


aligned: Callable[[Buffer], Buffer] = intrinsic(_aligned)
"""A buffer moved on to the next cache line, for which it needs 64 bytes to spare."""
at: Callable[[Any, int], Buffer] = intrinsic(_at)
"""A pointer to the flat position `offset` of an array or buffer."""
as_buffers: Callable[[Any], Any] = intrinsic(_as_buffers)
"""A named tuple with each of its arrays replaced by a buffer."""
