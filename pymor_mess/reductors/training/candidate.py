"""A reduced model on trial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sps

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
    return lambda states: origin[:, None] + basis @ states
