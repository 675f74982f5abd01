"""Runs of the full subcircuit that also give the current at every terminal of its devices."""

from typing import NamedTuple

import numpy as np
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.mess import mess
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.subcircuit.benches import Bench, PinWaveforms, Variation, inner_name
from pymor_mess.reductors.subcircuit.block import DeviceBlock
from pymor_mess.timestepping.interface import Steps

MOST_STEPS = 1500
#: MESS keeps the steps that are this share of the trajectory's diameter apart, and a larger one if those are too many.
MESS_EPS, MOST_SNAPSHOTS = 0.02, 150


class Snapshots(NamedTuple):
    """A column for each kept step: the block's node voltages, and the currents into the `ends` of its devices."""

    voltages: np.ndarray
    currents: np.ndarray


class SensedBlock:
    """The block with a large `conductance` in each lead of each device.

    An ammeter would do the same with twice the unknowns, and step control would follow every one of its currents.
    """

    def __init__(self, block: DeviceBlock, conductance: float) -> None:
        self._conductance = conductance
        self._block = block
        self._nodes = list(block.circuit.nodes)
        self._leads: list[str] = []
        self._circuit = Circuit()
        self._circuit.add_groups_of(block.circuit, block.linear)
        for element in block.elements:
            leads = {node: f'{element.name}#lead{node}' for node in element.ends()}
            for node, lead in leads.items():
                self._circuit.resistor(lead, self._nodes[node], lead, 1 / conductance)
            self._circuit.add(element.name, [(leads | {GROUND: '0'})[node] for node in element.nodes], element.device)
            self._leads += leads.values()

    def run(self, bench: Bench, variation: Variation, rtol: float) -> tuple[PinWaveforms, Snapshots]:
        model = bench.model(self._circuit, [self._nodes[pin] for pin in self._block.pins], variation, rtol)
        names = [inner_name(k, node) for k in range(len(bench.instances)) for node in self._nodes + self._leads]
        steps = NodeRecorder(model, names)
        waveforms = PinWaveforms.of(model.record(observer=steps), bench)
        states = np.hstack(np.split(steps.voltages(), len(bench.instances)))
        voltages, leads = np.split(states, [len(self._nodes)])
        return waveforms, _thinned(Snapshots(voltages, self._conductance * (voltages[self._block.ends] - leads)))


class NodeRecorder:
    """An observer that keeps the voltages of some nodes at every step; of a long run, at every second or fourth."""

    def __init__(self, model: DAEModel, nodes: list[str]) -> None:
        assert model.unknowns is not None
        index = {name: row for row, name in enumerate(model.unknowns.names)}
        self._rows = [index[f'v({node})'] for node in nodes]
        self._columns: list[np.ndarray] = []
        self._stride = 1
        self._seen = 0

    def __call__(self, steps: Steps) -> None:
        self._columns += list(steps.states.dofs(self._rows).T[-self._seen % self._stride :: self._stride].copy())
        self._seen += len(steps.times)
        while len(self._columns) > MOST_STEPS:
            self._columns = self._columns[::2]
            self._stride *= 2

    def voltages(self) -> np.ndarray:
        return np.array(self._columns).T


def _thinned(snapshots: Snapshots) -> Snapshots:
    """The steps that MESS keeps, with voltages and currents given equal weight."""
    parts = [part / (np.linalg.norm(part - part[:, :1], axis=0).max() or 1.0) for part in snapshots]
    points = NumpyVectorSpace.from_numpy(np.asfortranarray(np.vstack(parts)))
    eps = MESS_EPS
    while len(kept := mess(points, eps)[1]['indices']) > MOST_SNAPSHOTS:
        eps *= 1.4
    return Snapshots(snapshots.voltages[:, kept], snapshots.currents[:, kept])
