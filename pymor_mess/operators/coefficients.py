"""Coefficients of the frequency s and the parameters: pyMOR's functionals as expressions, evaluated at many points."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from pymor.analyticalproblems import expressions as symbolic
from pymor.parameters import functionals
from pymor.parameters.base import Mu, Parameters

from pymor_mess.core.expressions import OPERATIONS, Expression, Value, apply, bindings_of, evaluate, substitute, symbol

#: A number, an expression, or a pyMOR functional that is opaque to us.
Coefficient: TypeAlias = Any
#: The values of each scalar entry at a number of points, by the names of `entry_names`.
PointValues: TypeAlias = Mapping[str, np.ndarray]

_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    '+': np.add,
    '-': np.subtract,
    '*': np.multiply,
    '/': np.divide,
    'pow': np.power,
    'ln': np.log,
    **{
        name: getattr(np, name) for name in ('abs', 'sqrt', 'exp', 'log10', 'sin', 'cos', 'tan', 'sinh', 'cosh', 'tanh')
    },
}
_PYMOR_NAMES = {'**': 'pow', 'log': 'ln', 'arcsin': 'asin', 'arccos': 'acos', 'arctan': 'atan'}


class FormulaFunctional(functionals.ParameterFunctional):
    """An `Expression` that may also hold the complex `s`, and entries `p[i]` of parameters of the given `sizes`.

    Unlike pyMOR's `ExpressionParameterFunctional` it never uses `eval`.
    """

    def __init__(self, expression: Expression, sizes: Mapping[str, int], name: str | None = None) -> None:
        self.expression = expression
        self.name = name
        self.sizes = {key: sizes.get(key, 1) for key in sorted(map(parameter_of, expression.symbols))}
        self.parameters_own = self.sizes

    def evaluate(self, mu: Mu | None = None) -> Any:
        assert self.parameters.assert_compatible(mu)
        mu = Mu() if mu is None else mu
        bindings: dict[str, Any] = bindings_of({name: mu[name] for name in self.sizes if name != 's'})
        if 's' not in self.sizes:
            return evaluate(self.expression, bindings)
        return evaluate_at(self.expression, {'s': mu['s'], **bindings}).item()


def entry_names(sizes: Mapping[str, int]) -> list[str]:
    """The scalar entries of the parameters in pyMOR's order: `p` for a scalar, `p[i]` for a vector."""
    return [name if sizes[name] == 1 else f'{name}[{i}]' for name in sorted(sizes) for i in range(sizes[name])]


def parameter_of(entry: str) -> str:
    return entry.partition('[')[0]


def as_coefficient(functional: functionals.ParameterFunctional | complex) -> Coefficient:
    """The functional as an expression if it can be written as one, else unchanged."""
    try:
        return _from_functional(functional)
    except NotImplementedError:
        return functional


def as_functional(coefficient: Coefficient, sizes: Mapping[str, int]) -> Any:
    return FormulaFunctional(coefficient, sizes) if isinstance(coefficient, Expression) else coefficient


def evaluate_at(coefficient: Coefficient, columns: PointValues) -> Any:
    """The coefficient's value at each point; a number if it is the same everywhere."""
    if isinstance(coefficient, functionals.ParameterFunctional):
        tables = {
            name: np.column_stack([columns[entry] for entry in entry_names({name: size})])
            for name, size in coefficient.parameters.items()
        }
        rows = zip(*tables.values(), strict=True)
        return np.array([coefficient.evaluate(Mu(zip(tables, row, strict=True))) for row in rows]).ravel()
    if not isinstance(coefficient, Expression):
        return coefficient
    if coefficient.operation == 'symbol':
        return columns[coefficient.arguments[0]]
    function = _ON_ARRAYS.get(coefficient.operation) or np.vectorize(_or_nan(coefficient.operation), otypes=[float])
    with np.errstate(all='ignore'):
        return function(*(evaluate_at(argument, columns) for argument in coefficient.arguments))


def frozen(coefficient: Coefficient, values: Mapping[str, np.ndarray]) -> Coefficient:
    """The coefficient with some parameters set to `values`."""
    if not isinstance(coefficient, functionals.ParameterFunctional):
        names = entry_names({name: len(value) for name, value in values.items()})
        entries = [float(entry) for name in sorted(values) for entry in values[name]]
        return substitute(coefficient, dict(zip(names, entries, strict=True)))
    free = Parameters({name: size for name, size in coefficient.parameters.items() if name not in values})
    if not free:
        return coefficient.evaluate(Mu(values))
    if free == coefficient.parameters:
        return coefficient
    return functionals.GenericParameterFunctional(lambda mu: coefficient.evaluate(mu.with_(**values)), free)


def _or_nan(operation: str) -> Callable[..., float]:
    def function(*arguments: float) -> float:
        try:
            return OPERATIONS[operation][1](*arguments)
        except (ArithmeticError, ValueError):
            return math.nan

    return function


def _from_functional(functional: functionals.ParameterFunctional | complex) -> Value:
    match functional:
        case Real():
            return float(functional)
        case FormulaFunctional():
            return functional.expression
        case functionals.ConstantParameterFunctional():
            return _from_functional(functional.constant_value)
        case functionals.ProjectionParameterFunctional():
            return symbol(entry_names(functional.parameters)[functional.index])
        case functionals.ProductParameterFunctional():
            return reduce(operator.mul, map(_from_functional, functional.factors))
        case functionals.LincombParameterFunctional():
            pairs = zip(functional.coefficients, functional.functionals, strict=True)
            return reduce(operator.add, (_from_functional(c) * _from_functional(f) for c, f in pairs))
        case functionals.ConjugateParameterFunctional() if 's' not in functional.parameters:
            return _from_functional(functional.functional)
        case functionals.ExpressionParameterFunctional():
            return from_symbolic(functional.expression_obj)
    raise NotImplementedError


def from_symbolic(node: symbolic.Expression) -> Value:
    """Translate the syntax tree of an `ExpressionParameterFunctional`."""
    name = getattr(node, 'numpy_symbol', None) or ''
    name = _PYMOR_NAMES.get(name, name)
    known = name in _ON_ARRAYS or (name in OPERATIONS and 's' not in node.parameters)
    match node:
        case symbolic.Constant():
            return _from_functional(node.value)
        case symbolic.BaseConstant() if name in ('pi', 'e'):
            return getattr(math, name)
        case symbolic.Parameter() if node.dim == 1:
            return symbol(node.name)
        case symbolic.Indexed() if isinstance(node.base, symbolic.Parameter):
            return symbol(entry_names(node.base.parameters)[node.index[0]])
        case symbolic.Neg():
            return -from_symbolic(node.operand)
        case symbolic.Sum() if _is_boolean(node):
            return apply('or', from_symbolic(node.first), from_symbolic(node.second))
        case symbolic.BinaryOp() if known:
            return apply(name, from_symbolic(node.first), from_symbolic(node.second))
        case symbolic.UnaryFunctionCall() if known and not isinstance(node, symbolic.UnaryReductionCall):
            return apply(name, from_symbolic(node.arg))
    raise NotImplementedError


def _is_boolean(node: symbolic.Expression) -> bool:
    """Whether NumPy gives truth values for it, of which a sum is true at most."""
    if isinstance(node, symbolic.Sum | symbolic.Prod):
        return _is_boolean(node.first) and _is_boolean(node.second)
    return getattr(node, 'numpy_symbol', None) in ('<', '<=', '>', '>=')
