"""Compilation with Numba: cached kernels, code that also runs interpreted, and calls by address."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing import Signature
from numba.extending import intrinsic, overload, overload_method, register_jitable

from pymor_mess.core.jit_cache import COMPILED_MODULES, with_cache

Function = TypeVar('Function', bound=Callable[..., Any])
Class = TypeVar('Class', bound=type)
Value = TypeVar('Value')
Intrinsic = tuple[Signature, Callable[..., ir.Value]]

#: The last release of Numba on which `borrowed` was checked.
KNOWN_NUMBA = (0, 68)


def _can_borrow() -> bool:
    return tuple(numba.version_info.short) <= KNOWN_NUMBA


# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: the solvers test for them.
_OPTIONS = {'fastmath': {'reassoc', 'contract', 'nsz'}, 'error_model': 'numpy'}
_INNER_OPTIONS = _OPTIONS | {'no_cfunc_wrapper': True}  # that wrapper would be a second copy to compile
# A call copies every field of its tuples of arrays, which takes longer than the arithmetic of a small model's step.
# Inlined code that counts references takes minutes to compile, though.
_INLINED_OPTIONS = _INNER_OPTIONS | {'forceinline': _can_borrow()}
_METHODS: dict[str, dict[type, Callable[..., Any]]] = {}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and cache the result on disk."""
    COMPILED_MODULES.add(function.__module__)
    return with_cache(lambda cached: numba.njit(nogil=True, cache=cached, **_INNER_OPTIONS), function)


def jitable(function: Function) -> Function:
    """Leave `function` as it is for Python's callers, and let kernels call it too. They inline it.

    An algorithm written like this exists once, and runs compiled on arrays or interpreted on any pyMOR object.
    """
    COMPILED_MODULES.add(function.__module__)
    return register_jitable(**_INLINED_OPTIONS)(function)


def jitable_methods(cls: Class) -> Class:
    """Let kernels call the public methods of a `NamedTuple`.

    Among such classes, methods of one name must have the same parameters, and no field may have that name.
    """
    COMPILED_MODULES.add(cls.__module__)
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and not name.startswith('_'):
            if name not in _METHODS:
                _register_name(name, method)
            _METHODS[name][cls] = method
    return cls


def _register_name(name: str, like: Callable[..., Any]) -> None:
    """Numba consults one overload for each name, so that one picks among all classes."""
    methods = _METHODS[name] = {}

    def select(self: numba.types.BaseNamedTuple, *_: numba.types.Type) -> Callable[..., Any] | None:
        return methods.get(self.instance_class)

    select.__signature__ = inspect.signature(like)  # type: ignore[attr-defined]
    overload_method(numba.types.BaseNamedTuple, name, jit_options=_INLINED_OPTIONS, strict=False)(select)


@jitable
def magnitude_bits(x: float) -> int:
    """An integer that is ordered like |x|, with NaN on top. Unlike a maximum of floats, one of integers vectorises."""
    return int(np.float64(abs(x)).view(np.int64))


def address_of(function: Callable[..., None], signature: Signature) -> int:
    """Compile `function`, and return the address by which `call_address` runs it."""
    return _compile_callback(function, signature).address


@cache  # also keeps the machine code alive
def _compile_callback(function: Callable[..., None], signature: Signature) -> Any:
    return with_cache(lambda cached: numba.cfunc(signature, cache=cached, **_OPTIONS), function)


@intrinsic
def call_address(_typing: object, address: numba.types.Integer, arguments: numba.types.BaseTuple) -> Intrinsic:
    """Call a function from `address_of` with a tuple of arguments, which must have exactly its types.

    The caller's machine code does not depend on the callee, so one cached time loop serves every device.
    """

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: tuple[ir.Value, ...]) -> ir.Value:
        types = [context.get_value_type(argument) for argument in arguments]
        pointer = builder.inttoptr(values[0], ir.FunctionType(context.get_value_type(numba.void), types).as_pointer())
        builder.call(pointer, [builder.extract_value(values[1], i) for i in range(len(types))])
        return context.get_dummy_value()

    return numba.void(address, arguments), generate


@intrinsic
def pointer_into(_typing: object, array: numba.types.Array, index: numba.types.Integer) -> Intrinsic:
    """The address of `array.flat[index]`. With `numba.carray` it gives a shaped view, far faster than `reshape`."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: tuple[ir.Value, ...]) -> ir.Value:
        return builder.gep(context.make_array(array)(context, builder, value=values[0]).data, [values[1]])

    return numba.types.CPointer(array.dtype)(array, index), generate


def borrowed(value: Value) -> Value:
    """The same nested tuples of arrays, and in compiled code without reference counts.

    Those would take much of a small model's time, and of the compiler's. Only for a function's arguments, which its
    caller keeps alive, and the function must not return any of them.
    """
    return value


@overload(borrowed, jit_options=_INLINED_OPTIONS, strict=False)
def _borrowed_in_compiled_code(value: numba.types.Type) -> Callable[[Any], Any]:
    return lambda value: _without_counts(value)


@intrinsic
def _without_counts(_typing: object, value: numba.types.Type) -> Intrinsic:
    """This relies on how Numba lays out an array, so on a release after `KNOWN_NUMBA` the counts are left in."""

    def strip(context: BaseContext, builder: ir.IRBuilder, kind: numba.types.Type, item: ir.Value) -> ir.Value:
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, value=item)
            array.meminfo = array.meminfo.type(None)
            array.parent = array.parent.type(None)
            return array._getvalue()
        for i, member in enumerate(kind if isinstance(kind, numba.types.BaseTuple) else ()):
            item = builder.insert_value(item, strip(context, builder, member, builder.extract_value(item, i)), i)
        return item

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: tuple[ir.Value, ...]) -> ir.Value:
        if _can_borrow():
            return strip(context, builder, value, values[0])
        return impl_ret_borrowed(context, builder, value, values[0])

    return value(value), generate
