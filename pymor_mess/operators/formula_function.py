"""Functions of time as plain data, which can be compared and saved."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from pymor.analyticalproblems import expressions as symbolic
from pymor.analyticalproblems.functions import Function, SymbolicExpressionFunction
from pymor.parameters.base import Mu

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, substitute, symbol, symbols_of
from pymor_mess.operators.coefficients import evaluate_at, from_symbolic


class FormulaFunction(Function):
    """A vector whose `entries` are expressions of the time `t`. It never uses `eval`."""

    dim_domain = 1

    def __init__(self, entries: Sequence[Value]) -> None:
        self.entries = tuple(entries)
        self.shape_range = (len(self.entries),)
        if symbols_of(*self.entries) - {'t'}:
            raise InputError(f'an input can depend on the time t alone, got {self}')

    def __str__(self) -> str:
        return str(list(self.entries))

    def evaluate(self, x: ArrayLike, mu: Mu | None = None) -> np.ndarray:
        times = np.atleast_1d(np.asarray(x, float))[..., 0]
        values = np.empty(times.shape + self.shape_range)
        for i, entry in enumerate(self.entries):
            values[..., i] = evaluate_at(entry, {'t': times})
        return values


def as_formula(function: Function) -> Function:
    """One of pyMOR's expressions of time as a `FormulaFunction`, if it can be written as one; else unchanged."""
    if not isinstance(function, SymbolicExpressionFunction) or function.parametric:
        return function
    root = function.expression_obj
    nodes = list(root.array.flat) if isinstance(root, symbolic.Array) else [root]
    try:
        entries = [substitute(from_symbolic(node), {function.variable: symbol('t')}) for node in nodes]
    except NotImplementedError:
        return function
    return FormulaFunction(entries) if (len(entries),) == function.shape_range else function
