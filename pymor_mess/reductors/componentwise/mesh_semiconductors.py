"""The devices on meshes within an assembled model."""

from dataclasses import dataclass

import numpy as np
from pymor.models.interface import Model

from pymor_mess.devices.box_integration.boxes import Boxes, Carrier
from pymor_mess.devices.box_integration.device import DriftDiffusionDevice
from pymor_mess.devices.box_integration.mesh import gradients
from pymor_mess.devices.stamping.groups import GROUND


@dataclass(frozen=True, eq=False)
class MeshSemiconductor:
    """One device, and the model's unknowns for its fields, for its pins' voltages and for the currents into them."""

    name: str
    device: DriftDiffusionDevice
    rows: dict[str, np.ndarray]
    nodes: np.ndarray
    branches: np.ndarray

    @property
    def unknowns(self) -> np.ndarray:
        """Those of all fields."""
        return np.concatenate(list(self.rows.values()))

    def voltages(self, states: np.ndarray) -> np.ndarray:
        """A row for each pin, and a column for each of `states`."""
        return states[self.nodes] * (self.nodes != GROUND)[:, None]

    def fields(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """See `semiconductor_fields`."""
        boxes = self.device.boxes
        mesh = self.device.mesh
        potentials = (boxes.potential[:, None] + states[self.rows['psi']])[: len(mesh)]
        drops = boxes.thermal_voltage * (mesh.differences @ potentials)
        fields = {
            'nodes': mesh.points.copy(),
            'cells': mesh.cells.copy(),
            'doping': np.array(self.device.doping),
            'potential': boxes.thermal_voltage * potentials,
            'field': gradients(mesh, -drops),
        }
        for carrier, name in zip(boxes.carriers, ('electron', 'hole'), strict=True):
            densities = carrier.densities[:, None] + states[self.rows[carrier.name]]
            fields[f'{name}s'] = boxes.density_unit * densities
            fields[f'{name}_current'] = _current_densities(boxes, carrier, potentials, densities)
        return fields


def find_mesh_semiconductors(model: Model) -> dict[str, MeshSemiconductor]:
    """The model's devices on meshes that are not reduced, by name."""
    circuit = getattr(model, 'circuit', None)
    unknowns = getattr(model, 'unknowns', None)
    if circuit is None or unknowns is None or unknowns.view is not None:
        return {}
    groups = [group for group in circuit.groups() if issubclass(group.kind, DriftDiffusionDevice)]
    index = {name: row for row, name in enumerate(unknowns.names)} if groups else {}
    found = {}
    for group in groups:
        for name, device, nodes in zip(group.names, group.devices, group.nodes.T, strict=True):
            if f'psi({name}#0)' in index:
                fields = device.block.fields
                rows = {field.name: np.array([index[each] for each in field.unknown_names(name)]) for field in fields}
                branches = np.array([index[f'i({name}#{contact})'] for contact in device.contacts])
                found[name] = MeshSemiconductor(name, device, rows, nodes, branches)
    return found


def _current_densities(boxes: Boxes, carrier: Carrier, potentials: np.ndarray, densities: np.ndarray) -> np.ndarray:
    fluxes = np.column_stack([boxes.fluxes(carrier, *state) for state in zip(potentials.T, densities.T, strict=True)])
    return gradients(boxes.mesh, -carrier.sign * fluxes / boxes.mesh.couplings[:, None])
