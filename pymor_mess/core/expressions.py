"""Arithmetic expressions of named parameters, as plain data: they are never handed to `eval`."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError

#: The operations that an expression can hold: name -> (number of arguments, function).
OPERATIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    '+': (2, operator.add),
    '-': (2, operator.sub),
    '*': (2, operator.mul),
    '/': (2, operator.truediv),
    'pow': (2, math.pow),
    '<': (2, operator.lt),
    '<=': (2, operator.le),
    '>': (2, operator.gt),
    '>=': (2, operator.ge),
    '==': (2, operator.eq),
    '!=': (2, operator.ne),
    'and': (2, lambda a, b: bool(a) and bool(b)),
    'or': (2, lambda a, b: bool(a) or bool(b)),
    'if': (3, lambda condition, a, b: a if condition else b),
    'min': (2, min),
    'max': (2, max),
    'atan2': (2, math.atan2),
    'abs': (1, abs),
    'sign': (1, lambda a: (a > 0) - (a < 0)),
    'ln': (1, math.log),
    **{
        name: (1, getattr(math, name))
        for name in (
            *('sqrt', 'exp', 'log10', 'floor', 'ceil', 'sin', 'cos', 'tan', 'asin', 'acos', 'atan'),
            *('sinh', 'cosh', 'tanh', 'asinh', 'acosh', 'atanh'),
        )
    },
}

#: Expressions are walked recursively, and a shared part once for each use.
MAX_DEPTH, MAX_SIZE = 150, 200_000


class Expression:
    """An operation on values, or a named parameter. Immutable and hashable.

    Build expressions from `symbol`, `apply` and Python's arithmetic operators. Parts without a parameter fold to
    floats, so a `Value` is an `Expression` only if it depends on one.
    """

    __slots__ = ('_depth', '_hash', '_size', 'arguments', 'operation', 'symbols')

    def __init__(self, operation: str, arguments: tuple[Any, ...]) -> None:
        self.operation = operation
        self.arguments = arguments
        self._hash = hash((operation, arguments))
        parts = [argument for argument in arguments if isinstance(argument, Expression)]
        self._depth: int = 1 + max([part._depth for part in parts], default=0)
        self._size: int = 1 + sum([part._size for part in parts])
        if self._depth > MAX_DEPTH or self._size > MAX_SIZE:
            raise InputError(f'an expression is past the limit of {MAX_DEPTH} levels or {MAX_SIZE} operations')
        self.symbols: frozenset[str] = frozenset(arguments) if operation == 'symbol' else symbols_of(*arguments)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Expression)
            and self._hash == other._hash
            and (self.operation, self.arguments) == (other.operation, other.arguments)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.operation, self.arguments)  # hashes of strings differ between processes

    def __repr__(self) -> str:
        if self.operation == 'symbol':
            return self.arguments[0]
        if self.operation.isalnum():
            return f'{self.operation}({", ".join(map(repr, self.arguments))})'
        return f'({self.arguments[0]!r} {self.operation} {self.arguments[1]!r})'

    def __add__(self, other: Value) -> Value:
        return apply('+', self, other)

    def __radd__(self, other: Value) -> Value:
        return apply('+', other, self)

    def __sub__(self, other: Value) -> Value:
        return apply('-', self, other)

    def __rsub__(self, other: Value) -> Value:
        return apply('-', other, self)

    def __mul__(self, other: Value) -> Value:
        return apply('*', self, other)

    def __rmul__(self, other: Value) -> Value:
        return apply('*', other, self)

    def __truediv__(self, other: Value) -> Value:
        return apply('/', self, other)

    def __rtruediv__(self, other: Value) -> Value:
        return apply('/', other, self)

    def __pow__(self, other: Value) -> Value:
        return apply('pow', self, other)

    def __rpow__(self, other: Value) -> Value:
        return apply('pow', other, self)

    def __neg__(self) -> Value:
        return apply('*', -1.0, self)


Value: TypeAlias = float | Expression


def symbol(name: str) -> Expression:
    """The parameter called `name`."""
    return Expression('symbol', (name,))


def apply(operation: str, *arguments: Value) -> Value:
    """Apply one of the `OPERATIONS`; the result is a float if all arguments are."""
    if operation not in OPERATIONS:
        raise InputError(f'unknown function {operation!r}')
    count, function = OPERATIONS[operation]
    if len(arguments) != count:
        raise InputError(f'{operation} takes {count} argument(s), got {len(arguments)}')
    values = tuple(a if isinstance(a, Expression) else float(a) for a in arguments)
    if any(isinstance(a, Expression) for a in values):
        return Expression(operation, values)
    try:
        result = float(function(*values))
    except (ArithmeticError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f'{Expression(operation, values)} has no finite value')
    return result


def symbols_of(*values: object) -> frozenset[str]:
    """The names of the parameters that any of `values` depends on."""
    return frozenset().union(*(value.symbols for value in values if isinstance(value, Expression)))


def substitute(value: Value, bindings: Mapping[str, Value], memo: dict[Expression, Value] | None = None) -> Value:
    """Replace the parameters named in `bindings`. Calls with equal bindings may share a `memo`."""
    if not isinstance(value, Expression):
        return value
    if value.operation == 'symbol':
        return bindings.get(value.arguments[0], value)
    memo = {} if memo is None else memo
    if value not in memo:
        first = substitute(value.arguments[0], bindings, memo)
        if value.operation == 'if' and not isinstance(first, Expression):  # the other branch may have no value
            memo[value] = substitute(value.arguments[1 if first else 2], bindings, memo)
        else:
            memo[value] = apply(value.operation, first, *(substitute(a, bindings, memo) for a in value.arguments[1:]))
    return memo[value]


def evaluate(value: Value, bindings: Mapping[str, float]) -> float:
    """The number that `value` stands for."""
    result = substitute(value, bindings)
    if isinstance(result, Expression):
        raise InputError(f'no value for parameter {abridged(sorted(result.symbols))}')
    return float(result)


def bindings_of(mu: Mapping[str, Any] | None) -> dict[str, float]:
    """Name the entries of a pyMOR `Mu`. Entry i of a vector parameter p is called `p[i]`."""
    bindings = {}
    for name, values in () if mu is None else mu.items():
        if len(values) == 1:
            bindings[name] = float(values[0])
        else:
            bindings.update({f'{name}[{i}]': float(value) for i, value in enumerate(values)})
    return bindings


def affine_terms(value: Value) -> Iterator[tuple[Value, float]]:
    """Split `value` into pairs (coefficient, factor) whose products sum to it; the constant coefficient is 1.

    Numbers move into the factors, so that elements with values like `1.2*r` and `3.4*r` share one coefficient.
    """
    if not isinstance(value, Expression):
        yield 1.0, float(value)
    elif value.operation in ('+', '-'):
        yield from affine_terms(value.arguments[0])
        sign = 1.0 if value.operation == '+' else -1.0
        yield from ((coefficient, sign * factor) for coefficient, factor in affine_terms(value.arguments[1]))
    elif value.operation in ('*', '/'):
        left, right = (list(affine_terms(argument)) for argument in value.arguments)
        if len(right) > 1 and (value.operation == '/' or len(left) > 1):
            right = [(value.arguments[1], 1.0)]
        for a, a_factor in left:
            for b, b_factor in right:
                coefficient = (
                    a if b == 1.0 else b if (a, value.operation) == (1.0, '*') else apply(value.operation, a, b)
                )
                yield coefficient, evaluate(apply(value.operation, a_factor, b_factor), {})
    else:
        yield value, 1.0
