"""A few devices with positive weights in the place of all (ECSW). Unlike a gappy fit, this keeps a model passive."""

import numpy as np
import scipy.sparse as sps

from pymor_mess.algorithms.sparse_weights import sparse_weights
from pymor_mess.core.arrays import dense
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.reductors.projection.device_projector import DeviceProjector
from pymor_mess.reductors.projection.device_sampling import DeviceSample
from pymor_mess.reductors.projection.operator_projector import OperatorProjector

_MOST_SNAPSHOTS = 100  # of all runs together; each gives two conditions for each basis vector


def weighted_sample(projector: OperatorProjector, basis: np.ndarray, count: int) -> DeviceSample:
    """At most `count` devices whose weighted currents and charges, projected on `basis`, are those of all."""
    if not isinstance(projector, DeviceProjector):
        raise InputError("sampling='weights' needs a model with devices, such as a circuit; use sampling=True")
    devices = projector.model.operator.devices
    kept = np.arange(len(devices))
    weights = np.ones(len(devices))
    if len(devices) > count:
        fit = sparse_weights(_device_terms(projector, basis), max_count=count)
        kept = fit.indices
        weights[kept] = fit.weights
    sampled, entries = devices.subset(kept)
    identity = sps.eye_array(len(devices.output_owners), format='csc')
    factors = sps.diags_array(weights[devices.output_owners[entries]], format='csr')
    return DeviceSample(sampled, identity[:, entries], factors, np.zeros(identity.shape[0]))


def _device_terms(projector: DeviceProjector, basis: np.ndarray) -> np.ndarray:
    """A column for each device: how far its currents, and its charges, move the reduced state in one time step."""
    model = projector.model
    devices = model.operator.devices
    values = np.hstack(
        [devices.values(run.states, bindings_of(model.complete(run.mu)), run.state_times) for run in projector.runs]
    )
    values = values[:, np.unique(np.linspace(0, values.shape[1] - 1, _MOST_SNAPSHOTS).astype(int))]

    start = model.solution_space.from_numpy(projector.runs[0].states[:, :1])
    G, C = (op.jacobian(start, mu=projector.mu.at_time(0.0)).matrix for op in (model.operator, model.charge))
    response = np.linalg.pinv(basis.T @ ((G + projector.alpha * C) @ basis)) @ basis.T

    # A constant charge has no effect.
    parts = (model.operator, values), (model.charge, projector.alpha * (values - values[:, :1]))
    places = devices.output_owners, np.arange(len(values))
    blocks = [
        sps.csr_array((effect, places), (len(devices), len(values))) @ snapshots
        for operator, snapshots in parts
        if operator.uses_devices
        for effect in dense(response @ operator.scatter)
    ]
    return np.hstack(blocks).T
