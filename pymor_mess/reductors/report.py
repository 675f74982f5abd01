"""The report of a reduction."""

import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import InitVar, asdict, dataclass, field
from typing import Any

import numpy as np
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.errors import InputError


@dataclass(frozen=True)
class ReductionReport:
    """What `reduce_model` measured.

    Attributes
    ----------
    method
        The method that built the model.
    fom_order, rom_order
        The numbers of unknowns.
    error, tolerance, converged
        The largest measured error, the bound that was asked for, and whether it holds. The error of a transient
        includes the estimated error of the full model's own steps.
    fom_seconds, rom_seconds
        The time of one run of each model.
    offline_seconds
        The time of the whole reduction, full simulations and validation included.
    full_simulations
        How often the full model was solved.
    training_points, validation_points
        The parameter values that built the model, and those at which `error` was measured.
    notes
        Sentences for the user: why the method was picked, or why the tolerance was missed.
    details
        Figures that only this method has.
    timing_tolerance, unshifted_error
        The shift in time, in seconds, that `error` allows, and the error without any shift; `None` if none is allowed.
    reconstruction
        The function behind `reconstruct`, if the method has a basis. It is no part of the report's data.
    """

    method: str
    fom_order: int
    rom_order: int
    error: float
    tolerance: float
    converged: bool
    fom_seconds: float
    rom_seconds: float
    offline_seconds: float
    full_simulations: int = 1
    training_points: Sequence[dict[str, Any]] = ()
    validation_points: Sequence[dict[str, Any]] = ()
    notes: Sequence[str] = ()
    details: dict[str, Any] = field(default_factory=dict)
    timing_tolerance: float | None = None
    unshifted_error: float | None = None
    reconstruction: InitVar[Callable[[VectorArray], VectorArray] | None] = None

    def __post_init__(self, reconstruction: Callable[[VectorArray], VectorArray] | None) -> None:
        object.__setattr__(self, 'reconstruction', reconstruction)

    def __getstate__(self) -> dict[str, Any]:
        """A basis that cannot travel, such as a distributed one, stays behind."""
        try:
            pickle.dumps(vars(self).get('reconstruction'))
        except Exception:  # each backend refuses in a way of its own
            return vars(self) | {'reconstruction': None}
        return vars(self)

    def reconstruct(self, U: VectorArray) -> VectorArray:
        """Return the full model's states for states of the reduced one.

        Parameters
        ----------
        U
            Reduced states, such as from `rom.solve(mu)`.

        Returns
        -------
        As many states in the full model's solution space.

        Raises
        ------
        InputError
            If `U` does not hold states of the reduced model, or the method has no basis.
        """
        reconstruction = vars(self).get('reconstruction')
        if reconstruction is None:
            raise InputError(f'this report of {self.method} holds no basis, so use the outputs of the reduced model')
        if not isinstance(U, VectorArray) or U not in NumpyVectorSpace(self.rom_order):
            found = getattr(U, 'space', type(U).__name__)
            raise InputError(f'expected a VectorArray of reduced states, of dimension {self.rom_order}, got {found}')
        return reconstruction(U)

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes as JSON data. A number that is not finite becomes `None`."""
        return _plain(asdict(self))

    def __str__(self) -> str:
        verdict = 'holds' if self.converged else 'MISSED'
        where = f' at {len(self.validation_points)} fresh points' if len(self.validation_points) > 1 else ''
        speed_up = self.fom_seconds / max(self.rom_seconds, 1e-9)
        times = f'{self.fom_seconds:.3g} s -> {self.rom_seconds:.3g} s'
        shifts = []
        if self.timing_tolerance is not None:
            shifts = [f'timing    shifts of {self.timing_tolerance:g} s allowed; without, {self.unshifted_error:.2e}']
        lines = [
            f'method    {self.method}',
            f'order     {self.fom_order} -> {self.rom_order}',
            f'error     {self.error:.2e}{where} (tolerance {self.tolerance:g} {verdict})',
            *shifts,
            f'speed-up  {speed_up:.{0 if speed_up > 10 else 1}f}x ({times})',
            f'offline   {self.offline_seconds:.3g} s (full simulations: {self.full_simulations})',
        ]
        return '\n'.join([*lines, *(f'note      {note}' for note in self.notes)])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
