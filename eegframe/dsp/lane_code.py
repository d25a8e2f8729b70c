"""Teaches numba the functions and operators of `lanes`, as LLVM vectors, which exist for every processor."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from eegframe.dsp import lanes
from eegframe.dsp.lanes import COMPLEX_LANES, LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PLACE = types.Type  # an integer or a tuple of them
_FUSE = ("contract",)  # a product and a sum may become one instruction, but nothing is reordered
_REAL, _IMAGINARY = list(range(COMPLEX_LANES)), list(range(COMPLEX_LANES, LANES))


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _implements(function: Callable, returns: Any, *kinds: Any) -> Callable:
    """Register code for `function` on arguments of these kinds. It is called with `_Code` and the arguments."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple, keywords: dict) -> Any:
            fits = len(arguments) == len(kinds) and all(map(isinstance, arguments, kinds))
            return returns(*arguments) if fits else None

    def register(write: Callable) -> Callable:
        @lower_builtin(function, *kinds)
        def lower(context: Any, builder: Any, signature: Any, arguments: tuple) -> Any:
            return write(_Code(context, builder, signature.args), *arguments)

        return write

    infer_global(function, types.Function(Typing))
    return register


class _Code:
    """The point at which one call is being compiled, and the types of its arguments."""

    def __init__(self, context: Any, builder: Any, kinds: tuple) -> None:
        self.context, self.builder, self.kinds = context, builder, kinds

    def pointer(self, array: Any, place: Any, count: int = LANES) -> Any:
        """To `count` numbers of `array`, which is the call's first argument."""
        kind = self.kinds[0]
        if kind.layout != "C" or kind.dtype not in (types.float64, types.complex128):
            raise TypeError(f"Lanes need a contiguous array in double precision, not {kind}.")
        if isinstance(place.type, ir.IntType):
            indices = [cgutils.intp_t(0)] * (kind.ndim - 1) + [place]
        else:
            indices = cgutils.unpack_tuple(self.builder, place)
        first = cgutils.get_item_pointer(self.context, self.builder, kind, self._parts(array), indices)
        return self.builder.bitcast(first, ir.VectorType(ir.DoubleType(), count).as_pointer())

    def row_size(self, array: Any) -> Any:
        """How many numbers each step along the first axis passes."""
        _, *others = cgutils.unpack_tuple(self.builder, self._parts(array).shape)
        return functools.reduce(self.builder.mul, others, cgutils.intp_t(1))

    def _parts(self, array: Any) -> Any:
        return self.context.make_array(self.kinds[0])(self.context, self.builder, array)

    def load(self, array: Any, place: Any, count: int) -> Any:
        """`count` numbers, which need not start on a cache line."""
        return self.builder.load(self.pointer(array, place, count), align=8)

    def store(self, array: Any, place: Any, values: Any) -> None:
        """The reverse of `load`."""
        self.builder.store(values, self.pointer(array, place, values.type.count), align=8)

    def call(self, name: str, returns: Any, *arguments: Any) -> Any:
        """One of LLVM's own functions."""
        signature = ir.FunctionType(returns, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), arguments)

    def pick(self, first: Any, second: Any, places: Any) -> Any:
        """The numbers at `places` of two vectors laid end to end."""
        mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), list(places))
        return self.builder.shuffle_vector(first, second, mask)

    def spread(self, number: Any) -> Any:
        """One number in every lane."""
        vector = self.builder.insert_element(_VECTOR(None), number, cgutils.int32_t(0))
        return self.pick(vector, vector, [0] * LANES)


def _arithmetic(function: Callable, instruction: str) -> None:
    """Register an operator between lanes, and between lanes and a number."""

    @_implements(function, _LANES, _LanesType, _LanesType)
    def with_lanes(code: _Code, left: Any, right: Any) -> Any:
        return getattr(code.builder, instruction)(left, right, flags=_FUSE)

    @_implements(function, _LANES, _LanesType, types.Float)
    def with_number(code: _Code, left: Any, right: Any) -> Any:
        return with_lanes(code, left, code.spread(right))


for _function, _instruction in {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _arithmetic(_function, _instruction)


@_implements(abs, _LANES, _LanesType)
def _absolute(code: _Code, values: Any) -> Any:
    return code.call(f"llvm.fabs.v{LANES}f64", _VECTOR, values)


@_implements(lanes.zeros, _LANES)
def _zeros(code: _Code) -> Any:
    return _VECTOR(None)


@_implements(lanes.load, _LANES, types.Array, _PLACE)
def _load(code: _Code, array: Any, place: Any) -> Any:
    return code.load(array, place, LANES)


@_implements(lanes.store, types.none, types.Array, _PLACE, _LanesType)
def _store(code: _Code, array: Any, place: Any, values: Any) -> None:
    code.store(array, place, values)


@_implements(lanes.load_complex, _LANES, types.Array, _PLACE, _PLACE)
def _load_complex(code: _Code, array: Any, real: Any, imaginary: Any) -> Any:
    return code.pick(code.load(array, real, COMPLEX_LANES), code.load(array, imaginary, COMPLEX_LANES), range(LANES))


@_implements(lanes.store_complex, types.none, types.Array, _PLACE, _PLACE, _LanesType)
def _store_complex(code: _Code, array: Any, real: Any, imaginary: Any, values: Any) -> None:
    code.store(array, real, code.pick(values, values, _REAL))
    code.store(array, imaginary, code.pick(values, values, _IMAGINARY))


@_implements(lanes.gather, _LANES, types.Array, types.BaseTuple, types.Integer)
def _gather(code: _Code, array: Any, rows: Any, shift: Any) -> Any:
    starts = [code.builder.mul(row, code.row_size(array)) for row in cgutils.unpack_tuple(code.builder, rows)]
    places = [code.builder.add(start, shift) for start in starts]
    a, b, c, d = (code.load(array, place, 2) for place in places)
    return code.pick(code.pick(a, c, range(4)), code.pick(b, d, range(4)), [0, 4, 2, 6, 1, 5, 3, 7])  # a b c d, twice


@_implements(lanes.prefetch, types.none, types.Array, _PLACE)
def _prefetch(code: _Code, array: Any, place: Any) -> None:
    address = code.builder.bitcast(code.pointer(array, place), cgutils.voidptr_t)
    to_read, into_second_level, is_data = map(cgutils.int32_t, (0, 2, 1))
    code.call("llvm.prefetch", ir.VoidType(), address, to_read, into_second_level, is_data)


@_implements(lanes.total, types.float64, _LanesType)
def _total(code: _Code, values: Any) -> Any:
    for half in (4, 2, 1):
        lower, upper = code.pick(values, values, range(half)), code.pick(values, values, range(half, 2 * half))
        values = code.builder.fadd(lower, upper)
    return code.builder.extract_element(values, cgutils.int32_t(0))


@_implements(lanes.conjugate, _LANES, _LanesType)
def _conjugate(code: _Code, values: Any) -> Any:
    return code.pick(values, code.builder.fneg(values), _REAL + [LANES + place for place in _IMAGINARY])


@_implements(lanes.swapped, _LANES, _LanesType)
def _swapped(code: _Code, values: Any) -> Any:
    return code.pick(values, values, _IMAGINARY + _REAL)


@_implements(lanes.times, _LANES, _LanesType, types.Complex)
def _times(code: _Code, values: Any, factor: Any) -> Any:
    real, imaginary = (code.spread(code.builder.extract_value(factor, part)) for part in (0, 1))
    straight = code.builder.fmul(values, real, flags=_FUSE)
    turned = code.builder.fmul(_swapped(code, _conjugate(code, values)), imaginary, flags=_FUSE)
    return code.builder.fadd(straight, turned, flags=_FUSE)
