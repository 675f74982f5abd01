"""The drift-diffusion devices within an assembled model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.models.interface import Model
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import chosen_name
from pymor_mess.core.errors import InputError
from pymor_mess.devices.drift_diffusion.fem import DRIFT_DIFFUSION_CELL, Discretisation, unknown_name
from pymor_mess.devices.junction import ELEMENTARY_CHARGE
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.componentwise.mesh_semiconductors import MeshSemiconductor, find_mesh_semiconductors


@dataclass(frozen=True, eq=False)
class EmbeddedDevice:
    """One device's equations, and the model's unknowns for its fields, its nodes and its current."""

    name: str
    discretisation: Discretisation
    rows: dict[str, np.ndarray]
    plus: int
    minus: int
    branch: int

    def voltage(self, states: np.ndarray) -> np.ndarray:
        """From anode to cathode, for each column of `states`."""
        plus, minus = (0 * states[0] if node == GROUND else states[node] for node in (self.plus, self.minus))
        return plus - minus


def find_semiconductors(model: Model) -> dict[str, EmbeddedDevice]:
    """The model's one-dimensional drift-diffusion devices that are not reduced, by name."""
    devices = getattr(model.operator, 'devices', None)
    unknowns = getattr(model, 'unknowns', None)
    if devices is None or unknowns is None or unknowns.view is not None:
        return {}
    banks = [bank for bank in devices.banks if bank.law is DRIFT_DIFFUSION_CELL]
    index = {name: row for row, name in enumerate(unknowns.names)} if banks else {}
    found = {}
    for bank in banks:
        name = bank.names[0]
        first = index.get(unknown_name('psi', name, 0))
        if first is None:
            continue
        discretisation = Discretisation.of_bank(bank)
        rows = {field: first + local for field, local in discretisation.rows.items()}
        # Only the boundary condition at the anode reads the network.
        condition = sps.csr_array(model.operator.matrix.terms[0][rows['g'][:1]]).toarray()[0]
        condition[first : rows['jp'][-1] + 1] = 0
        plus, minus = (int(np.append(np.flatnonzero(sign * condition > 0), GROUND)[0]) for sign in (1, -1))
        found[name] = EmbeddedDevice(name, discretisation, rows, plus, minus, index[f'i({name})'])
    return found


def choose(devices: dict[str, Any], name: str | None) -> Any:
    """The entry for a device's name, which may be left out if there is only one."""
    if not devices:
        raise InputError('the model has no drift-diffusion device that is not yet reduced')
    return devices[chosen_name('drift-diffusion devices', devices, name)]


def semiconductor_fields(fom: DAEModel, U: VectorArray | np.ndarray, name: str | None = None) -> dict[str, np.ndarray]:
    """The fields of a drift-diffusion device in SI units, with a column for each state in `U`.

    Parameters
    ----------
    fom
        The full model of a circuit with the device.
    U
        States of `fom`: a VectorArray, or an array's columns.
    name
        The device's name in the circuit. It may be left out if there is only one.

    Returns
    -------
    The `potential`, which is 0 where the semiconductor is intrinsic at zero bias and is fixed at the last ohmic
    contact, and the densities of `electrons` and `holes`. The electric `field`, and the densities of the
    `electron_current` and the `hole_current`.

    In one dimension the first three are at the cells' `centres`, and the others at the `nodes`. On a mesh all are at
    the `nodes`, and the vectors have the shape (dimension, nodes, states). The `cells` and the `doping` come too.

    Raises
    ------
    InputError
        If there is no such device, or the states are not those of `fom`.
    """
    device = choose(find_semiconductors(fom) | find_mesh_semiconductors(fom), name)
    states = as_columns(U)
    if len(states) != fom.order:
        raise InputError(f'the states have dimension {len(states)}, the model has {fom.order}: reconstruct them first')
    if isinstance(device, MeshSemiconductor):
        return device.fields(states)
    mesh = device.discretisation
    c = device.discretisation.constants
    psi, n, p, g, jn, jp = (states[rows] for rows in device.rows.values())
    nodes = c.length_unit * np.append(0, np.cumsum(mesh.widths))
    current_density = ELEMENTARY_CHARGE * c.density_unit * c.length_unit / c.time_unit
    return {
        'nodes': nodes,
        'centres': (nodes[:-1] + nodes[1:]) / 2,
        'potential': c.voltage_unit * (psi + mesh.potential(c.anode_potential, mesh.gradient)[:, None]),
        'electrons': c.density_unit * (n + mesh.electrons[:, None]),
        'holes': c.density_unit * (p + mesh.holes[:, None]),
        'field': -c.voltage_unit / c.length_unit * (g + mesh.gradient[:, None]),
        'electron_current': current_density * jn,
        'hole_current': current_density * c.mobility_ratio * jp,
    }
