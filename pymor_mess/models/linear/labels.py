"""What a linear model's matrices do not say: names, default parameter values, a circuit's AC sources."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pymor.parameters.base import Parameters

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError

if TYPE_CHECKING:
    from pymor_mess.models.linear.affine_system import LinearModel


@dataclass(frozen=True, eq=False)
class Labels:
    """`excitation` is the complex AC amplitude of each input, and `frequencies` are those of a deck's `.ac` line.

    `fixed` has the values of those parameters of the full model that a reduced one no longer has. `measurements` are
    the deck's `.meas ac` cards.
    """

    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    nominal: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, np.ndarray] = field(default_factory=dict)
    excitation: np.ndarray | None = None
    frequencies: np.ndarray | None = None
    ports: Any = None
    measurements: Measurements = field(default_factory=Measurements)

    @classmethod
    def of(cls, model: LinearModel) -> Labels:
        """The labels that a pyMOR model carries, with `u1, u2, ...` and `y1, y2, ...` for missing names."""
        labels = getattr(model, 'labels', None)
        if isinstance(labels, Labels):
            return labels
        inputs = getattr(model, 'input_names', None) or [f'u{i + 1}' for i in range(model.dim_input)]
        outputs = getattr(model, 'output_names', None) or [f'y{i + 1}' for i in range(model.dim_output)]
        return cls(tuple(inputs), tuple(outputs), ports=getattr(model, 'ports', None))


def check_frequencies(frequencies: ArrayLike) -> np.ndarray:
    """Return one frequency or several as a vector."""
    given = np.atleast_1d(frequencies)
    if given.dtype.kind not in 'iuf' or given.ndim != 1 or not given.size or not np.isfinite(given).all():
        raise InputError(f'frequencies must be one or more finite real numbers in Hz, got {abridged(given.ravel(), 4)}')
    return given.astype(float)


def check_band(band: Sequence[float]) -> tuple[float, float]:
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 <= low < high < np.inf:
        raise InputError(f'band must be two frequencies in Hz with 0 <= low < high, got {band!r}')
    return low, high


def parameter_values(
    sizes: Mapping[str, int], mu: Any, nominal: Mapping[str, Any] | None = None, complete: bool = True
) -> dict[str, np.ndarray]:
    """The values in `mu`, else in `nominal`, in pyMOR's order. With `complete`, every parameter needs one."""
    if mu is not None and not hasattr(mu, 'items'):
        flat = np.ravel(mu)
        if len(flat) != sum(sizes.values()):
            raise InputError(f'mu has {len(flat)} entries, but the parameters are: {Parameters(sizes) or "none"}')
        mu = dict(zip(sorted(sizes), np.split(flat, np.cumsum([sizes[n] for n in sorted(sizes)])), strict=False))
    elif isinstance(mu, Mapping) and (unknown := sorted(set(mu) - set(sizes))):
        raise InputError(f'unknown parameter {abridged(unknown)}; the parameters are: {abridged(sizes)}')
    given = {**(nominal or {}), **dict(() if mu is None else mu.items())}
    if complete and (missing := sorted(set(sizes) - set(given))):
        raise InputError(f'no value for parameter {abridged(missing)}')
    values = {name: np.ravel(given[name]) for name in sorted(sizes) if name in given}
    for name, value in values.items():
        if value.dtype.kind not in 'iuf' or len(value) != sizes[name] or not np.isfinite(value).all():
            raise InputError(f'parameter {name} must be {sizes[name]} finite real number(s), got {given[name]!r}')
    return {name: value.astype(float) for name, value in values.items()}
