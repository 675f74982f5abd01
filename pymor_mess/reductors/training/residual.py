"""The full model's residual along a reduced solution, block by block."""

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.core.arrays import as_columns
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.solvers.scales import physical_unknowns
from pymor_mess.timestepping.inputs import input_of

_TIMES = 16


def residual_blocks(fom: DAEModel, candidate: Candidate, mu: Mu) -> np.ndarray:
    """The root mean square of d/dt q + j - B u at a few steps, for the equations of each kind of unknown."""
    mu = fom.complete(mu)
    rom = candidate.rom
    blocks = list(rom.steps(rom.problem(mu)))
    times, degrees = (np.concatenate([getattr(block, name) for block in blocks]) for name in ('times', 'degrees'))
    states = np.hstack([as_columns(block.states) for block in blocks])
    picked = np.unique(np.linspace(1, len(times) - 1, _TIMES + 1).astype(int)[1:])
    inputs, kinds = input_of(mu), physical_unknowns(fom).kinds
    squares = np.zeros(kinds.max() + 1)
    for step in picked:
        past = np.arange(step, step - degrees[step] - 1, -1)
        full = fom.solution_space.from_numpy(np.asfortranarray(candidate.reconstruct(states[:, past])))
        now = mu.at_time(times[step])
        charges = fom.charge.apply(full, mu=now).lincomb(_slope_weights(times[past]))
        residual = charges + fom.operator.apply(full[0], mu=now)
        if fom.input_operator is not None:
            residual -= fom.input_operator.apply(
                fom.input_operator.source.from_numpy(inputs.values_at(times[step])), mu=now
            )
        if fom.rhs is not None:
            residual -= fom.rhs.as_range_array(now)
        squares += np.bincount(kinds, as_columns(residual)[:, 0] ** 2, len(squares))
    return np.sqrt(squares / len(picked))


def _slope_weights(times: np.ndarray) -> np.ndarray:
    """The weights of the interpolating polynomial's derivative at the first time."""
    step = times[0] - times[1]
    powers = np.vander((times - times[0]) / step, increasing=True)
    return np.linalg.inv(powers)[1] / step
