"""Short vectors for the kernels: a few consecutive samples, held in registers and computed on at once.

Numba's automatic vectoriser guards each loop with overlap tests and scalar remainders, which on rows of a hundred
samples cost more than the filter. These few operations say directly what is meant. LLVM maps them to the registers
that the processor has. They can be called from compiled code only, on contiguous 1-D arrays, and check no bounds.
Numba's cache does not notice edits to this file: delete ``__pycache__`` after one.
"""

from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features

intrinsic: Any = extending.intrinsic  # untyped, since callers do not pass the first argument

# Samples to filter at once: enough that the multiplications do not wait for each other, yet few enough for two
# running sums and their input to fit in the registers.
_FEATURES = getattr(config, "CPU_FEATURES", None)
WIDE = 32 if "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES) else 16


class _Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


@intrinsic(prefer_literal=True)
def zeros(typing: Any, like: Any, lanes: Any) -> Any:
    """A vector of zeros with the dtype of the array `like`. `lanes` must be a constant."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_value_type(signature.return_type)(None)

    return _Vector(like.dtype, lanes.literal_value)(like, lanes), generate


@intrinsic(prefer_literal=True)
def load(typing: Any, x: Any, start: Any, count: Any, lanes: Any) -> Any:
    """``x[start : start + lanes]``, but zeros from lane `count` on, where `x` is not read."""
    vector = _Vector(x.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, count, _ = arguments
        address = _address(context, builder, x, array, start)
        return _masked(context, builder, vector, address, _first_lanes(builder, count, vector.lanes))

    return vector(x, types.intp, types.intp, lanes), generate


@intrinsic
def load_under(typing: Any, x: Any, start: Any, weights: Any) -> Any:
    """``x[start : start + lanes]``, but zeros where the vector `weights` is zero, and there `x` is not read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, values = arguments
        mask = builder.fcmp_unordered("!=", values, values.type(None))
        return _masked(context, builder, weights, _address(context, builder, x, array, start), mask)

    return weights(x, types.intp, weights), generate


@intrinsic
def store(typing: Any, y: Any, start: Any, count: Any, vector: Any) -> Any:
    """``y[start : start + count] = vector[:count]``, or all of the vector if `count` is larger."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, count, values = arguments
        address = _address(context, builder, y, array, start)
        _masked(context, builder, vector, address, _first_lanes(builder, count, vector.lanes), values)

    return types.void(y, types.intp, types.intp, vector), generate


@intrinsic
def multiply_add(typing: Any, factor: Any, vector: Any, total: Any) -> Any:
    """``factor * vector + total``, where `factor` is a number or a vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c = arguments
        a = a if factor == vector else _repeated(builder, a, vector.lanes)
        return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    return vector(factor, vector, total), generate


@intrinsic
def plus(typing: Any, first: Any, second: Any) -> Any:
    """``first + second``, for two vectors."""
    return first(first, second), lambda context, builder, signature, arguments: builder.fadd(*arguments)


@intrinsic(prefer_literal=True)
def prefetch(typing: Any, x: Any, start: Any, lanes: Any) -> Any:
    """Start fetching ``x[start : start + lanes]`` into the cache. This is only a hint, harmless outside `x`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, _ = arguments
        for_reading_data = [cgutils.int32_t(flag) for flag in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for lane in range(0, lanes.literal_value, 512 // x.dtype.bitwidth):  # once for each cache line
            address = _address(context, builder, x, array, builder.add(start, start.type(lane)))
            builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *for_reading_data])

    return types.void(x, types.intp, lanes), generate


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _repeated(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, lanes)(None))


def _first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    """The mask ``lane < count``. When `count` is a constant, LLVM removes it."""
    count = builder.select(builder.icmp_signed("<", count, count.type(lanes)), count, count.type(lanes))
    indices = ir.VectorType(cgutils.int32_t, lanes)(list(range(lanes)))
    return builder.icmp_signed("<", indices, _repeated(builder, builder.trunc(count, cgutils.int32_t), lanes))


def _masked(context: Any, builder: Any, vector: _Vector, address: Any, mask: Any, values: Any = None) -> Any:
    """Call LLVM's masked store if there are `values`, else its masked load."""
    kind = context.get_value_type(vector)
    place = [builder.bitcast(address, kind.as_pointer()), cgutils.int32_t(vector.dtype.bitwidth // 8), mask]
    if values is None:
        action, result, arguments = "load", kind, [*place, kind(None)]
    else:
        action, result, arguments = "store", ir.VoidType(), [values, *place]
    name = f"llvm.masked.{action}.v{vector.lanes}f{vector.dtype.bitwidth}.p0"
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)
