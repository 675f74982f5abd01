"""What the `mu` and the `input` of a call to a `DAEModel` stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymor.analyticalproblems.functions import Function
from pymor.models.interface import Model
from pymor.parameters.base import Mu, Parameters

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.input_functions import InputLike, fingerprint, parsed_input


def parsed_values(model: Model, mu: MuLike | None) -> dict[str, Any]:
    """The values in `mu` by name. A mapping may leave some out."""
    if mu is None:
        return {}
    parameters = model.parameters
    if isinstance(mu, Mapping):
        parameters = parameters | {'input': model.dim_input}
        if unknown := sorted(set(mu) - set(parameters)):
            raise InputError(f'unknown parameter {abridged(unknown)}; the parameters are: {abridged(model.parameters)}')
        parameters, mu = Parameters({name: parameters[name] for name in mu}), dict(mu)
    parsed = parameters.parse(mu)
    return {**parsed, **parsed.time_dependent_values}


def input_for(model: Model, mu: Mu, input: InputLike) -> Function | np.ndarray:
    """u(t) from the `input` of a call, or else from the model's default input or its sources."""
    if input is None and model.default_input is not None:
        return model.default_input
    if model.sources is not None and (input is None or isinstance(input, Mapping)):
        sources = model.sources.replaced(input or {})
        if varying := sorted(sources.symbols.intersection(mu.time_dependent_values)):
            raise InputError(f'{abridged(varying)} sets a source, and so cannot depend on time')
        return sources.bind(bindings_of(mu))
    if input is None:
        raise InputError(f'{model.name} has {model.dim_input} inputs and no default for them: pass input=')
    return parsed_input(input, model.dim_input)


def is_default_input(model: Model, mu: Mu, used: Function | np.ndarray) -> bool:
    """Whether `used` is the input that a call without one would get."""
    has_default = model.sources is not None or model.default_input is not None
    return has_default and fingerprint(used) == fingerprint(input_for(model, mu, None))
