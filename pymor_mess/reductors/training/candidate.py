"""A reduced model on trial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.vectorarrays.interface import VectorArray, VectorSpace

from pymor_mess.core.arrays import as_columns
from pymor_mess.models.dae import DAEModel
from pymor_mess.timestepping.interface import DAETimeStepper


@dataclass(eq=False)
class Candidate:
    """A reduced model that a `Trainer` offers.

    Parameters
    ----------
    rom
        The reduced model, with the parameters, inputs and outputs of the full one.
    reconstruct
        Maps reduced states to those of the full model, both as the columns of NumPy arrays.
    details
        Figures for the report's `details`. An entry `'method'` replaces the trainer's name there.
    enlarged
        Builds a clearly larger model of the same kind, for the error indicator. Without it, later candidates serve.
    """

    rom: DAEModel
    reconstruct: Callable[[np.ndarray], np.ndarray]
    details: dict[str, Any] = field(default_factory=dict)
    enlarged: Callable[[], Candidate] | None = None


def with_stepper(candidate: Candidate, stepper: DAETimeStepper | None) -> Candidate:
    """The same candidate with other time steps."""
    return replace(candidate, rom=candidate.rom.with_(time_stepper=stepper))


def unreduced(fom: DAEModel) -> Candidate:
    """The full model as a candidate: the last resort."""
    rom = fom.with_(circuit=None)
    return Candidate(rom, np.asarray, {'method': 'unreduced'}, lambda: Candidate(rom, np.asarray))


def affine_map(origin: np.ndarray, basis: np.ndarray | sps.sparray) -> Callable[[np.ndarray], np.ndarray]:
    """The `reconstruct` of a model whose full state is origin + basis a."""
    return partial(_affine_image, origin, basis)


def _affine_image(origin: np.ndarray, basis: np.ndarray | sps.sparray, states: np.ndarray) -> np.ndarray:
    return origin[:, None] + basis @ states


@dataclass(frozen=True, eq=False)
class AffineMap:
    """Like `affine_map`, for a basis and an origin on any backend."""

    basis: VectorArray
    origin: VectorArray

    def __call__(self, states: np.ndarray) -> np.ndarray:
        return as_columns(self.basis.lincomb(states) + self.origin)

    def on_vectors(self, U: VectorArray) -> VectorArray:
        return self.basis.lincomb(U.to_numpy()) + self.origin


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """Reduced states as VectorArrays in the full model's `space`, by the `reconstruct` of one candidate or several."""

    space: VectorSpace
    maps: tuple[Callable[[np.ndarray], np.ndarray], ...]

    def __call__(self, U: VectorArray) -> VectorArray:
        if len(self.maps) == 1 and isinstance(self.maps[0], AffineMap):
            return self.maps[0].on_vectors(U)
        states = U.to_numpy()
        for reconstruct in self.maps:
            states = reconstruct(states)
        return self.space.from_numpy(np.array(states, order='F'))
