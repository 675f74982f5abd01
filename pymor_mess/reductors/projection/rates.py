"""Trial spaces for circuits in which some unknowns are the time derivatives of others, as Meyer's capacitances need.

A basis vector that mixes voltages and their rates ties the two together, and the projected equations then lose the
relation between them. So the rates get vectors of their own, which span the derivatives of all trial states.
"""

from dataclasses import replace

import numpy as np

from pymor_mess.algorithms.basis import left_singular_vectors
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.projection.trial_spaces import Trial
from pymor_mess.reductors.training.runs import is_rate

_RANK_CUT = 1e-10


def with_rate_vectors(model: DAEModel, trial: Trial) -> Trial:
    """The trial space with the rates apart, in which their equations hold exactly. Without rates it is `trial`."""
    rates = is_rate(model)
    if not rates.any():
        return trial
    scales = trial.scales[:, None]
    scaled = np.where(rates[:, None], 0.0, trial.basis / scales)
    norms = np.linalg.norm(scaled, axis=0)
    others = scales * left_singular_vectors(scaled[:, norms > 0] / norms[norms > 0], _RANK_CUT)[0]
    others[rates] = 0

    # A rate's equation is r + d/dt (C x) = 0.
    derivatives = model.charge.matrix.terms[0][np.flatnonzero(rates)] @ others
    span = left_singular_vectors(derivatives / scales[rates], _RANK_CUT)[0]
    own = np.zeros((model.order, span.shape[1]))
    own[rates] = scales[rates] * span

    basis = np.hstack([others, own])
    origin = np.where(rates, 0.0, trial.origin)
    return replace(trial, RB=model.solution_space.from_numpy(basis.copy(order='F')), basis=basis, origin=origin)
