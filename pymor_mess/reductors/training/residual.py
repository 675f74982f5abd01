"""The full model's residual along a reduced solution, block by block."""

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.core.arrays import as_columns
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.residual import step_residuals
from pymor_mess.reductors.training.candidate import Candidate, Reconstruction
from pymor_mess.solvers.scales import physical_unknowns

_TIMES = 16


def residual_blocks(fom: DAEModel, candidate: Candidate, mu: Mu) -> np.ndarray:
    """The root mean square of d/dt q + j - B u at a few steps, for the equations of each kind of unknown."""
    kinds = physical_unknowns(fom).kinds
    reconstruct = Reconstruction(fom.solution_space, (candidate.reconstruct,))
    squares = [
        np.bincount(kinds, as_columns(residual)[:, 0] ** 2) if kinds.any() else residual.norm2()
        for residual in step_residuals(fom, candidate.rom, reconstruct, fom.complete(mu), _TIMES)
    ]
    return np.sqrt(np.mean(squares, axis=0))
