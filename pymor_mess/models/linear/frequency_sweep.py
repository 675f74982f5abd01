"""The frequency response of a linear model, with names for its entries."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import check_count
from pymor_mess.core.errors import InputError
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel
from pymor_mess.models.linear.band_limited import BandTraining
from pymor_mess.models.linear.band_search import find_band
from pymor_mess.models.linear.labels import Labels, check_band, check_frequencies, parameter_values

_DEFAULT_POINTS = 501
_MOST_VALUES = 10**8


class FrequencyResponse(NamedTuple):
    """`responses` is complex, with a row for each of the `names` and a column for each of the `frequencies` in Hz."""

    frequencies: np.ndarray
    names: tuple[str, ...]
    responses: np.ndarray


def frequency_sweep(
    model: LinearModel,
    frequencies: ArrayLike | None = None,
    *,
    mu: MuLike | None = None,
    band: tuple[float, float] | None = None,
    points: int | None = None,
) -> FrequencyResponse:
    """Evaluate the frequency response of a linear model.

    A model reduced from a deck with AC sources gives its probes, as `.ac` does. Any other gives each entry of its
    transfer function, named `output/input`.

    Parameters
    ----------
    model
        An `LTIModel`, a `SecondOrderModel` or a `FactorizedTransferFunction`.
    frequencies
        One frequency or several, in Hz. Without them, `band` and `points` decide.
    mu
        Values for the model's parameters. The default is their nominal values, if it has any.
    band
        (low, high) in Hz. The default is the band that the model was reduced for, or else one where its response bends.
    points
        The number of frequencies. The default is those of a deck's `.ac` line, or else 501.

    Returns
    -------
    A named tuple of the `frequencies`, the `names`, and the complex `responses` of shape (names, frequencies).

    Raises
    ------
    InputError
        If a parameter has no value, or the model is singular at one of the frequencies.
    """
    frequencies, matrices = transfer_matrices(model, frequencies, mu, band, points)
    labels = Labels.of(model)
    if labels.excitation is not None:
        return FrequencyResponse(frequencies, labels.output_names, (matrices @ labels.excitation).T)
    names = tuple(f'{output}/{input}' for output in labels.output_names for input in labels.input_names)
    return FrequencyResponse(frequencies, names, matrices.reshape(len(frequencies), -1).T)


def transfer_matrices(
    model: LinearModel,
    frequencies: ArrayLike | None = None,
    mu: MuLike | None = None,
    band: tuple[float, float] | None = None,
    points: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies of `frequency_sweep`, and H there with shape (frequencies, outputs, inputs)."""
    system = AffineSystem.of(model)
    labels = Labels.of(model)
    training = training_of(model)
    values = parameter_values(system.sizes, mu, labels.nominal)
    system = system.frozen(values)
    if points is not None and check_count('points', points, 2) * model.dim_input * model.dim_output > _MOST_VALUES:
        raise InputError(f'{points} points are past the limit of {_MOST_VALUES} values in a sweep')
    if frequencies is not None and (band is not None or points is not None):
        raise InputError('pass either frequencies, or band and points')
    if frequencies is None and band is None and points is None and training is not None:
        frequencies = labels.frequencies if _within(labels.frequencies, training.band) else None
    if frequencies is None:
        low, high = check_band(band) if band is not None else training.band if training else find_band(system)
        spacing = np.geomspace if high >= 10 * low > 0 else np.linspace
        frequencies = spacing(low, high, points or _DEFAULT_POINTS)
    frequencies = check_frequencies(frequencies)
    if training is not None:
        training.warn_outside(abs(frequencies), values)
    matrices = system.responses(frequencies[:, None])
    singular = frequencies[~np.isfinite(matrices).all(axis=(1, 2))]
    if len(singular):
        raise InputError(f'{model.name} is singular at {singular[0]:g} Hz, so it has no response there')
    return frequencies, matrices


def training_of(model: LinearModel) -> BandTraining | None:
    training = getattr(model, 'error_estimator', None)
    return training if isinstance(training, BandTraining) and hasattr(model, 'band') else None


def _within(frequencies: np.ndarray | None, band: tuple[float, float]) -> bool:
    return frequencies is not None and band[0] * (1 - 1e-9) <= frequencies[0] <= frequencies[-1] <= band[1] * (1 + 1e-9)
