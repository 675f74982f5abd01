"""An online error indicator for reduced transients."""

from typing import NoReturn

import numpy as np
from pymor.core.base import ImmutableObject
from pymor.core.exceptions import InversionError
from pymor.models.interface import Model
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.errors import InputError


class HierarchicalIndicator(ImmutableObject):
    """Compares a reduced model with a more accurate one. It misses what both get wrong alike, so it is no bound.

    Parameters
    ----------
    reference
        The more accurate model.
    """

    def __init__(self, reference: Model) -> None:
        self.reference = reference

    def output_differences(self, model: Model, output: np.ndarray, mu: Mu) -> np.ndarray:
        """|y - y_reference| for the `output` y of `model` at `mu`; infinite if the reference fails."""
        reference = self.reference.with_(num_values=model.num_values, output_span=model.output_span)
        try:
            return abs(output - reference.record(mu)['output'])
        except InversionError:
            return np.full(output.shape, np.inf)

    def estimate_error(self, U: VectorArray, mu: Mu, model: Model) -> NoReturn:
        raise InputError('this model estimates the error of its outputs only: call estimate_output_error')
