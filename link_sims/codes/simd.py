"""Vectors of 16-bit integers for Numba.

A loop that Numba vectorises by itself has to keep its running minima in memory. With explicit vectors they
stay in registers, and LLVM lowers the same code to AVX2, AVX-512 or NEON.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 32
_IR = ir.VectorType(ir.IntType(16), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"int16x{LANES}")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _IR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`LANES` entries of a contiguous int16 array, with no check of its bounds."""
    return _VECTOR(array, types.intp), lambda *call: call[1].load(_address(*call), align=2, typ=_IR)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)

    return types.void(array, types.intp, _VECTOR), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.insert_element(_IR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

    return _VECTOR(types.int16), emit


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(_: Any, a: Any, b: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), lambda context, builder, signature, values: emit(builder, *values)

    return intrinsic(typer)


def _llvm(name: str) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_IR, [_IR, _IR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i16"), [a, b]
        )

    return _binary(emit)


# Sums and differences saturate. `excess` is max(a − b, 0), for a and b of 0 or more.
add, subtract, excess = _llvm("sadd.sat"), _llvm("ssub.sat"), _llvm("usub.sat")
minimum, maximum = _llvm("smin"), _llvm("smax")
xor, either = _binary(ir.IRBuilder.xor), _binary(ir.IRBuilder.or_)
both, shift_down = _binary(ir.IRBuilder.and_), _binary(ir.IRBuilder.ashr)
equal = _binary(lambda builder, a, b: builder.sext(builder.icmp_signed("==", a, b), _IR))


@intrinsic
def any_negative(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        signs = builder.bitcast(builder.icmp_signed("<", arguments[0], _IR(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", signs, ir.IntType(LANES)(0))

    return types.boolean(_VECTOR), emit
