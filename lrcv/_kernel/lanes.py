"""A Numba type that holds one number for each of `WIDTH` draws in vector registers.

Numba vectorises only long, simple loops, and a small Cholesky factorisation has none. LLVM maps
this explicit vector type onto whatever instructions the processor has. A set of lanes is an
integer with one bit per lane. Tables of lanes are C-contiguous arrays of shape (rows, WIDTH).
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
ALL = 2**WIDTH - 1

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _Lanes()


def _instruction(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a Numba function of `emit(builder, *values)`. Arrays arrive as their data pointers."""

    def register(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(
                    signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True
                )
            ]
            return emit(builder, *values)

        def typed(_: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types(arguments)), generate

        typed.__name__ = emit.__name__
        return intrinsic(typed)

    return register


def _row(builder: Any, table: Any, row: Any) -> Any:
    return builder.gep(builder.bitcast(table, _VECTOR.as_pointer()), [row])


def _pack(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _I32(lane))
    return vector


@_instruction(_LANES)
def splat(builder: Any, number: Any) -> Any:
    """Return the same float in every lane."""
    return _pack(builder, [number] * WIDTH)


@_instruction(_LANES)
def load(builder: Any, table: Any, row: Any) -> Any:
    return builder.load(_row(builder, table, row), align=8)


@_instruction(types.void)
def store(builder: Any, table: Any, row: Any, vector: Any) -> None:
    builder.store(vector, _row(builder, table, row), align=8)


@_instruction(_LANES)
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, in one instruction where the processor has it."""
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    name = f"llvm.fmuladd.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a, b, c])


@_instruction(_LANES)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_instruction(types.int64)
def below(builder: Any, a: Any, b: Any) -> Any:
    """Return the set of lanes in which a < b."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH)), _I64)


@_instruction(types.void)
def keep_loops_rolled(builder: Any) -> None:
    """Stop LLVM unrolling the calling kernel's loops, which are too short to repay it."""
    builder.function.attributes.add("optsize")


def _define_operator(python_operator: Any, name: str) -> None:
    @lower_builtin(python_operator, _LANES, _LANES)
    def _(_context: Any, builder: Any, _signature: Any, vectors: Any) -> Any:
        return getattr(builder, name)(*vectors)

    @type_callable(python_operator)
    def _(_context: Any) -> Any:
        return lambda a, b: _LANES if a == b == _LANES else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
