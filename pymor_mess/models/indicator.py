"""An online error indicator for reduced transients."""

from typing import Any

import numpy as np
from pymor.core.base import ImmutableObject
from pymor.core.exceptions import InversionError

from pymor_mess.core.errors import InputError


class HierarchicalIndicator(ImmutableObject):
    """Compares a reduced model with a larger one, `reference`. This is an indicator and not a bound: it misses what
    both models get wrong alike."""

    def __init__(self, reference: Any) -> None:
        self.reference = reference

    def output_differences(self, model: Any, output: np.ndarray, mu: Any) -> np.ndarray:
        """|y - y_reference|, with the shape of `output`; infinite if the reference fails."""
        reference = self.reference.with_(num_values=model.num_values, output_span=model.output_span)
        try:
            return abs(output - reference.record(mu)['output'])
        except InversionError:
            return np.full(output.shape, np.inf)

    def estimate_error(self, U: Any, mu: Any, model: Any) -> Any:
        raise InputError('this model estimates the error of its outputs only: call estimate_output_error')
