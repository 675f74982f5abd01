"""Reduced drift-diffusion devices in the place of the full ones, within the same network."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.errors import InputError
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.devices.stamping.options import Options
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.reductors.componentwise.block_model import BlockSpace, block_model
from pymor_mess.reductors.componentwise.carrier_projection import CarrierBasis
from pymor_mess.reductors.componentwise.mesh_projection import MeshBasis
from pymor_mess.reductors.projection.operator_projector import OperatorProjector
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.solvers.equations import in_device_form
from pymor_mess.solvers.scales import Unknowns, physical_unknowns


def replace_devices(projector: OperatorProjector, bases: Sequence[CarrierBasis | MeshBasis]) -> Candidate:
    """The same network around the reduced devices. Its unknowns come first in the state."""
    fom = projector.model
    fields = np.concatenate([rows for basis in bases for rows in basis.full.rows.values()])
    network = np.setdiff1d(np.arange(fom.order), fields)
    mna = Assembler(map(str, network), {}, Options())
    places = np.full(fom.order + 1, GROUND)  # the last is for ground
    places[network] = np.arange(len(network))
    modes = [basis.stamp(mna, places) for basis in bases]
    order = len(mna.names)
    lift = sps.csr_array((np.ones(len(network)), (network, np.arange(len(network)))), (fom.order, order))
    _check_separable(fom, fields)

    # What a terminal current's row reads of the fields drops out here, and comes back with the reduced device.
    inside = fom.operator.devices.input_owners[np.flatnonzero(abs(fom.operator.devices.gather[:, fields]).sum(axis=1))]
    kept, entries = fom.operator.devices.subset(np.setdiff1d(np.arange(len(fom.operator.devices)), inside))
    charge, current = mna.operators()
    gather = sps.vstack([sps.csr_array(kept.gather @ lift), current.devices.gather], format='csr')
    devices = Devices(kept.banks + current.devices.banks, gather, np.append(kept.offset, current.devices.offset))

    def joined(full: DeviceOperator, reduced: DeviceOperator) -> DeviceOperator:
        scatter = lift.T @ full.scatter[:, entries] if full.uses_devices else sps.csr_array((order, len(entries)))
        matrix = full.matrix.map(lambda term: sps.csr_array(lift.T @ term @ lift)) + reduced.matrix
        offset = full.offset and full.offset.map(lambda vector: lift.T @ vector)
        scatter = sps.hstack([sps.csr_array(scatter), reduced.scatter], format='csr')
        return DeviceOperator(matrix, devices, scatter, offset, name=full.name)

    def reconstruct(states: np.ndarray) -> np.ndarray:
        full = np.empty((fom.order, states.shape[1]))
        full[network] = states[: len(network)]
        for basis, rows in zip(bases, modes, strict=True):
            basis.fill(full, states[rows])
        return full

    identity = sps.eye_array(fom.order, format='csr')
    coordinates = [basis.coordinates(fom.order) for basis in bases]
    own = physical_unknowns(fom).subset(network)
    added = mna.unknowns().subset(np.arange(len(network), order))
    kinds = np.append(own.kinds, len(own.quantities) + added.kinds)
    rom = block_model(
        projector,
        BlockSpace(lift, np.zeros(fom.order), sps.vstack([identity[network], *coordinates], format='csr')),
        joined(fom.charge, charge),
        joined(fom.operator, current),
        Unknowns(own.quantities + added.quantities, kinds, (*own.names, *added.names)),
    )
    return Candidate(rom, reconstruct, {'device_states': {basis.full.name: basis.reduced.order for basis in bases}})


def _check_separable(fom: DAEModel, fields: np.ndarray) -> None:
    advice = 'pass structure_preserving=False'
    output = fom.output_functional
    if not in_device_form(fom.charge, fom.operator) or (fom.dim_output and not isinstance(output, DeviceOperator)):
        raise InputError(f'the structure-preserving form needs the operators of an assembled circuit: {advice}')
    if fom.dim_output and np.isin(output.restricted(np.arange(fom.dim_output))[1], fields).any():
        raise InputError(f'an output reads a field inside a device, which the reduced device lacks: {advice}')
