"""Compilation with Numba: cached kernels, code that also runs interpreted, and calls by address."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, overload_method, register_jitable

Function = TypeVar('Function', bound=Callable[..., Any])
Class = TypeVar('Class', bound=type)

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: the solvers test for them.
_OPTIONS = {'fastmath': {'reassoc', 'contract', 'nsz'}, 'error_model': 'numpy'}
_COMPILED_MODULES: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and cache the result on disk."""
    _COMPILED_MODULES.add(function.__module__)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    _enable_caching(dispatcher, function)
    return dispatcher


def jitable(function: Function) -> Function:
    """Leave `function` as it is for Python's callers, and let kernels call it too.

    An algorithm written like this exists once, and runs compiled on arrays or interpreted on any pyMOR object.
    """
    _COMPILED_MODULES.add(function.__module__)
    return register_jitable(**_OPTIONS)(function)


def jitable_methods(cls: Class) -> Class:
    """Let kernels call the public methods of a `NamedTuple`. Their names must be unique among such classes' fields."""
    _COMPILED_MODULES.add(cls.__module__)
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and not name.startswith('_'):
            _register_method(cls, name, method)
    return cls


def _register_method(cls: type, name: str, method: Callable[..., Any]) -> None:
    def select(self: Any, *_: Any) -> Callable[..., Any] | None:
        return method if self.instance_class is cls else None

    select.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    overload_method(numba.types.BaseNamedTuple, name, jit_options=_OPTIONS, strict=False)(select)


@jitable
def magnitude_bits(x: float) -> int:
    """An integer that is ordered like |x|, with NaN on top. Unlike a maximum of floats, one of integers vectorises."""
    return int(np.float64(abs(x)).view(np.int64))


def address_of(function: Callable[..., None], signature: Any) -> int:
    """Compile `function`, and return the address by which `call_address` runs it."""
    return _compile_callback(function, signature).address


@cache  # also keeps the machine code alive
def _compile_callback(function: Callable[..., None], signature: Any) -> Any:
    callback = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
    _enable_caching(callback, function)
    callback.compile()
    return callback


@intrinsic
def call_address(_typing: Any, address: Any, arguments: Any) -> Any:
    """Call a function from `address_of` with a tuple of arguments, which must have exactly its types.

    The caller's machine code does not depend on the callee, so one cached time loop serves every device.
    """

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        types = [context.get_value_type(argument) for argument in arguments]
        pointer = builder.inttoptr(values[0], ir.FunctionType(context.get_value_type(numba.void), types).as_pointer())
        builder.call(pointer, [builder.extract_value(values[1], i) for i in range(len(types))])
        return context.get_dummy_value()

    return numba.void(address, arguments), generate


@intrinsic
def pointer_into(_typing: Any, array: Any, index: Any) -> Any:
    """The address of `array[index]`. With `numba.carray` it gives a shaped view, far faster than `reshape`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, value=values[0]).data, [values[1]])

    return numba.types.CPointer(array.dtype)(array, index), generate


@intrinsic
def borrowed(_typing: Any, value: Any) -> Any:
    """The same nested tuples of arrays, without reference counts. In a small model, counting them is noticeable.

    Only for a kernel's arguments, which its caller keeps alive, and the kernel must not return any of them.
    """

    def strip(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, value=item)
            array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
            return array._getvalue()
        for i, member in enumerate(kind if isinstance(kind, numba.types.BaseTuple) else ()):
            item = builder.insert_value(item, strip(context, builder, member, builder.extract_value(item, i)), i)
        return item

    return value(value), lambda context, builder, _signature, values: strip(context, builder, value, values[0])


def _enable_caching(compiled: Any, function: Callable[..., Any]) -> None:
    try:
        compiled.enable_caching()
    except RuntimeError:  # no writable cache folder, or no source file: compile in every process
        return
    # Numba only watches the function's own file, and would keep stale copies of what it calls in other files.
    index = getattr(compiled._cache, '_cache_file', None)
    if index is not None:
        index._source_stamp = (index._source_stamp, _imported_sources_digest(function.__module__))
        index._load_index = partial(_unless_outdated, index._load_index)


def _unless_outdated(load_index: Callable[[], dict[Any, Any]]) -> dict[Any, Any]:
    """Numba reads an index before it checks its age. One from an earlier release may name a class that has moved."""
    try:
        return load_index()
    except (ImportError, AttributeError):
        return {}


@cache
def _imported_sources_digest(module: str) -> str:
    """Hash the sources of the modules with compiled code that `module` imports from, directly or not."""
    digest = hashlib.sha256()
    values = vars(sys.modules[module]).values() if module in sys.modules else ()
    origins = {getattr(value, '__module__', None) for value in values if callable(value)}
    for origin in sorted(_COMPILED_MODULES.intersection(origins) - {module}):
        source = Path(sys.modules[origin].__file__ or '')
        digest.update(source.read_bytes() if source.is_file() else b'')
        digest.update(_imported_sources_digest(origin).encode())
    return digest.hexdigest()
