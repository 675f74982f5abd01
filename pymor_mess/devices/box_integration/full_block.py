"""The equations of a device on a mesh. Its unknowns are the departures of psi, n and p from equilibrium."""

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.affine import Affine
from pymor_mess.devices.box_integration.block import DeviceBlock, Field
from pymor_mess.devices.box_integration.boxes import Boxes
from pymor_mess.devices.box_integration.laws import BOX_INTEGRATION
from pymor_mess.devices.drift_diffusion.fem import FIELDS
from pymor_mess.operators.banks import Bank

# Rows are scaled so that a diagonal entry is not far below the largest of its column. Other pivots cause much fill.
_LARGEST_CHARGE_ENTRY = 10.0


def full_block(boxes: Boxes) -> DeviceBlock:
    """Nodes of contacts have unknowns too, whose equations fix them."""
    mesh = boxes.mesh
    pins = boxes.pins
    sizes = {'psi': len(boxes.potential), 'n': len(mesh), 'p': len(mesh)}
    identity = sps.eye_array(sum(sizes.values()) + len(pins.names), format='csr')
    psi, n, p, voltages = (
        identity[rows] for rows in np.split(np.arange(identity.shape[0]), np.cumsum([*sizes.values()]))
    )
    nodal_psi = psi[: len(mesh)]

    is_free = boxes.owners < 0
    applied = sps.csr_array(boxes.indicators[:, pins.driven] @ pins.biases / boxes.thermal_voltage) @ voltages
    poisson = boxes.capacitances @ psi + psi @ nodal_psi.T @ sps.diags_array(boxes.charges) @ (n - p)
    screening = np.pad(boxes.charges, (0, len(boxes.potential) - len(mesh))) / _LARGEST_CHARGE_ENTRY
    static = psi.T @ _diagonal(is_free / np.maximum(boxes.capacitances.diagonal(), screening)) @ poisson
    static += psi.T @ _diagonal(~is_free) @ (psi - applied)
    # At a contact, what remains of Poisson's equation is the charge on the metal.
    dynamic = voltages.T @ sps.csr_array(boxes.indicators.T) @ poisson

    terms = []
    flux_targets = []
    recombination_targets = sps.csr_array((identity.shape[0], len(mesh)))
    first, second = mesh.edges
    for carrier, density, lifts in zip(boxes.carriers, (n, p), boxes.lifts, strict=True):
        equations = _diagonal(1 / (abs(mesh.differences).T @ carrier.weights)) @ boxes.equations(carrier)
        balances = density.T @ equations - carrier.sign * voltages.T @ sps.csr_array(lifts.T)
        static += density.T @ _diagonal(~is_free[: len(mesh)]) @ density
        dynamic += balances @ _diagonal(boxes.charges) @ density
        recombination_targets += balances @ _diagonal(boxes.charges)
        flux_targets.append(-(balances @ mesh.differences.T) @ _diagonal(carrier.weights))

        fall = carrier.sign * mesh.differences
        table = fall @ boxes.potential[: len(mesh)], carrier.densities[first], carrier.densities[second], 1.0
        terms.append((table, (fall @ nodal_psi, density[first], density[second])))
    electrons, holes = boxes.carriers
    terms.append(((0.0, electrons.densities, holes.densities, 0.0), (0 * n, n, p)))

    parameters = np.vstack([np.column_stack(np.broadcast_arrays(*table)) for table, _ in terms])
    currents = sps.hstack([*flux_targets, recombination_targets])
    return DeviceBlock(
        pins,
        boxes.thermal_voltage,
        [Field(name, size, FIELDS[name]) for name, size in sizes.items()],
        static,
        dynamic,
        Bank(BOX_INTEGRATION, 3, 1, Affine.of(parameters), boxes.recombination),
        sps.vstack([_interleaved(inputs) for _, inputs in terms]),
        currents,
        sps.csr_array(currents.shape),
    )


def _diagonal(values: np.ndarray) -> sps.csr_array:
    return sps.diags_array(values.astype(float), format='csr')


def _interleaved(matrices: tuple[sps.csr_array, ...]) -> sps.csr_array:
    """The first row of each matrix, then the second of each, and so on."""
    stacked = sps.vstack(matrices, format='csr')
    return stacked[np.arange(stacked.shape[0]).reshape(len(matrices), -1).T.ravel()]
