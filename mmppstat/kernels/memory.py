"""Raw pointers for the hot loops.

Indexing a numba array multiplies by strides known only at run time and allows for negative
indices, which is half the work of a two-state sweep. A `Buffer` is flat and unchecked, so
its array must be C-contiguous and outlive it.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.extending import intrinsic

from .jit import MAX_STATES, States

Buffer: TypeAlias = Any


def _stack_allocator(power: int) -> Callable[[States], Buffer]:
    def allocate(typing_context: Any, token: Any) -> Any:
        size = (len(token) if isinstance(token, types.BaseTuple) else MAX_STATES) ** power

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_data_type(types.float64), size=size)

        return types.CPointer(types.float64)(token), generate

    return cast(Callable[[States], Buffer], intrinsic(allocate))


new_vector = _stack_allocator(1)
new_matrix = _stack_allocator(2)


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


at: Callable[[Any, int], Buffer] = intrinsic(_at)
"""A pointer to the flat position `offset` of an array or buffer."""
as_buffers: Callable[[Any], Any] = intrinsic(_as_buffers)
"""A named tuple with each of its arrays replaced by a buffer."""
