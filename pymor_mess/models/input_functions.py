"""Inputs u(t) in the forms that pyMOR takes: parsed, compared, and evaluated at many times at once."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pymor.analyticalproblems.functions import Function
from pymor.parameters.base import Mu, Parameters

from pymor_mess.core.errors import InputError
from pymor_mess.core.waveforms import Waveform
from pymor_mess.operators.formula_function import FormulaFunction, as_formula
from pymor_mess.timestepping.inputs import WaveformInput

InputLike: TypeAlias = Mapping[str, Waveform | float] | Function | str | ArrayLike | None


def parsed_input(input: InputLike, size: int) -> Function | np.ndarray:
    """A function of time, or the constant values, of `size` inputs."""
    if isinstance(input, Mapping):
        raise InputError("the model's inputs have no names: give u(t) as pyMOR takes it, such as 'sin(t[0])'")
    if callable(input) and not hasattr(input, 'shape_range'):
        raise InputError('a function as input must be a pyMOR Function, such as GenericFunction(f, 1, (m,))')
    try:
        parsed = Parameters(input=size).parse(input)
    except ValueError as error:
        raise InputError(f'the model has {size} inputs, and {error}') from None
    return as_formula(parsed.time_dependent_values['input']) if parsed.has_time_dependent_values else parsed['input']


def fingerprint(values: Function | np.ndarray) -> Hashable:
    """Plain data that is equal for equal inputs. A function that is opaque stands for itself."""
    if isinstance(values, np.ndarray):
        return tuple(values.tolist())
    if isinstance(values, WaveformInput):
        return tuple((waveform.code, *waveform.settings()) for waveform in values.waveforms)
    formula = as_formula(values)
    return tuple(map(repr, formula.entries)) if isinstance(formula, FormulaFunction) else values


def cache_key(mu: Mu) -> tuple[Hashable, ...]:
    """What pyMOR's cache can take in the place of `mu`, unless that holds an opaque function."""
    return tuple((name, fingerprint(values)) for name, values in {**mu, **mu.time_dependent_values}.items())
