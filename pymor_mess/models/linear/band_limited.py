"""pyMOR's linear models, with the record of the band and the parameter ranges that they were reduced for."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymor.core.base import ImmutableObject
from pymor.models.iosys import LTIModel, PHLTIModel, SecondOrderModel
from pymor.models.transfer_function import FactorizedTransferFunction
from pymor.operators.interface import Operator

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.errors import ExtrapolationWarning
from pymor_mess.models.linear.dual_estimator import DualEstimator
from pymor_mess.models.linear.labels import Labels, check_frequencies, parameter_values
from pymor_mess.models.validity import warn_outside_ranges
from pymor_mess.operators.coefficients import entry_names


@dataclass(frozen=True)
class Iteration:
    """One greedy step. A point is the frequency in Hz followed by the parameters' entries, in pyMOR's order.

    `orders` are the sizes of V, Vd and Ve after the step. `estimate` is the largest estimated error on the training
    set, which then has `training_points` points; `evaluations` counts the points estimated at so far.
    """

    point: tuple[float, ...]
    dual_point: tuple[float, ...]
    orders: tuple[int, int, int]
    estimate: float
    training_points: int
    evaluations: int


@dataclass(frozen=True, eq=False)
class BandTraining:
    """What a model was reduced for and how that went. It takes the place of pyMOR's `error_estimator`.

    `ranges` holds each scalar entry of the parameters. `tolerance` is absolute.
    """

    band: tuple[float, float]
    ranges: Mapping[str, tuple[float, float]]
    tolerance: float
    converged: bool
    history: Sequence[Iteration]
    estimator: DualEstimator = field(repr=False)
    labels: Labels = field(repr=False)

    def warn_outside(self, frequencies: np.ndarray, values: Mapping[str, np.ndarray]) -> None:
        low, high = self.band
        if frequencies.min() < low * (1 - 1e-9) or frequencies.max() > high * (1 + 1e-9):
            message = f'a frequency is outside the training band [{low:g}, {high:g}] Hz; the error there is not known'
            warnings.warn(message, ExtrapolationWarning, stacklevel=3)
        entries = (entry for name in sorted(values) for entry in np.reshape(values[name], (-1, 1)))
        names = entry_names({name: len(value) for name, value in values.items()})
        warn_outside_ranges(self.ranges, dict(zip(names, entries, strict=True)))


class TrainedModel:
    """What all reduced models offer, from the `BandTraining` that is their `error_estimator`."""

    error_estimator: BandTraining
    plain_type: type[ImmutableObject]
    dim_input: int
    dim_output: int

    band = property(lambda self: self.error_estimator.band, doc='The band in Hz in which the tolerance holds.')
    parameter_ranges = property(lambda self: self.error_estimator.ranges, doc='The range of each parameter entry.')
    tolerance = property(lambda self: self.error_estimator.tolerance, doc='The absolute tolerance.')
    converged = property(lambda self: self.error_estimator.converged, doc='Whether the tolerance was reached.')
    history = property(lambda self: self.error_estimator.history, doc='An `Iteration` for each greedy step.')
    labels = property(lambda self: self.error_estimator.labels)
    input_names = property(lambda self: self.labels.input_names)
    output_names = property(lambda self: self.labels.output_names)
    ports = property(lambda self: self.labels.ports)

    def estimate_tf_error(self, frequencies: ArrayLike, mu: MuLike | None = None) -> np.ndarray:
        """Estimate |H - H_reduced|. The estimate is not a bound.

        Parameters
        ----------
        frequencies
            One frequency or several, in Hz.
        mu
            Values for the model's parameters. The default is their nominal values, if it has any.

        Returns
        -------
        The estimates, of shape (frequencies, outputs, inputs).
        """
        frequencies = check_frequencies(frequencies)
        estimator = self.error_estimator.estimator
        values = parameter_values(estimator.reduced.sizes, mu, self.labels.nominal)
        self.error_estimator.warn_outside(frequencies, values)
        entries = np.concatenate([[], *values.values()])
        return estimator(np.column_stack([frequencies, np.tile(entries, (len(frequencies), 1))])).error

    def with_(self, new_type: type[ImmutableObject] | None = None, **changes: object) -> Any:
        if new_type is None and not changes.keys() <= {'name', 'T', 'time_stepper', 'num_values', 'visualizer'}:
            new_type = self.plain_type  # sums, products and the like are not what the record describes
            changes = ({'error_estimator': None} if 'error_estimator' in new_type._init_arguments else {}) | changes
        return super().with_(new_type, **changes)  # type: ignore[misc]


class ReducedTransferFunction(TrainedModel, FactorizedTransferFunction):
    """A reduced `FactorizedTransferFunction`. It warns outside its band and parameter ranges."""

    plain_type = FactorizedTransferFunction

    def __init__(
        self, dim_input: int, dim_output: int, K: Operator, B: Operator, C: Operator, D: Operator,
        dK: Operator | None = None, dB: Operator | None = None, dC: Operator | None = None, dD: Operator | None = None,
        parameters: Mapping[str, int] | None = None, sampling_time: float = 0, name: str | None = None,
        *, error_estimator: BandTraining,
    ) -> None:  # fmt: skip
        super().__init__(dim_input, dim_output, K, B, C, D, dK, dB, dC, dD, parameters or {}, sampling_time, name)
        self.error_estimator = error_estimator

    @property
    def order(self) -> int:
        return self.K.source.dim

    def eval_tf(self, s: complex, mu: MuLike | None = None) -> np.ndarray:
        values = parameter_values(self.parameters, mu, self.labels.nominal)
        omega = np.angle(s) / self.sampling_time if self.sampling_time else np.imag(s)
        self.error_estimator.warn_outside(np.array([abs(omega) / (2 * np.pi)]), values)
        return super().eval_tf(s, mu=self.parameters.parse(values))


class _WithTransferFunction(TrainedModel):
    """Makes the transfer function that pyMOR's constructor assigns a `ReducedTransferFunction`."""

    @property
    def transfer_function(self) -> ReducedTransferFunction:
        return self._transfer_function

    @transfer_function.setter
    def transfer_function(self, function: FactorizedTransferFunction) -> None:
        self._transfer_function = function.with_(ReducedTransferFunction, error_estimator=self.error_estimator)


class ReducedLTIModel(_WithTransferFunction, LTIModel):
    """A reduced `LTIModel`."""

    plain_type = LTIModel


class ReducedPHLTIModel(_WithTransferFunction, PHLTIModel):
    """A reduced `PHLTIModel`."""

    plain_type = PHLTIModel


class ReducedSecondOrderModel(_WithTransferFunction, SecondOrderModel):
    """A reduced `SecondOrderModel`."""

    plain_type = SecondOrderModel
