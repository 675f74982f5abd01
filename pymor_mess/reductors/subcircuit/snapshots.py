"""Runs of the full subcircuit that also give the current at every terminal of its devices."""

from typing import NamedTuple

import numpy as np
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.mess import mess
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.subcircuit.benches import Bench, PinWaveforms, Variation, inner_name
from pymor_mess.reductors.subcircuit.block import PinnedBlock
from pymor_mess.timestepping.interface import Steps

MOST_STEPS = 1500
#: MESS keeps the steps that are this share of the trajectory's diameter apart, and a larger one if those are too many.
MESS_EPS, MOST_SNAPSHOTS = 0.02, 150


class SensedSteps(NamedTuple):
    """A column for each kept step: the block's node voltages, and the currents into the `ends` of its devices."""

    voltages: np.ndarray
    currents: np.ndarray


class SensedBlock:
    """The block with a sensor in each lead of each device.

    On a net that follows a pin, that is a large `conductance`: an ammeter takes twice the unknowns, and step control
    follows its current. Any other net may hang on leakage alone, which such a conductance would drown in round-off.
    """

    def __init__(self, block: PinnedBlock, conductance: float) -> None:
        self._conductance = conductance
        self._block = block
        self._nodes = list(block.circuit.nodes)
        needs_ammeter = np.zeros(block.size, bool)
        for net in block.free_nets():
            needs_ammeter[net] = True
        self._has_ammeter = needs_ammeter[block.ends]

        self._leads: list[str] = []
        self._circuit = Circuit()
        self._circuit.add_groups_of(block.circuit, block.linear)
        for element in block.elements:
            leads = {node: f'{element.name}#lead{node}' for node in element.ends()}
            for node, lead in leads.items():
                self._circuit.resistor(lead, self._nodes[node], lead, 0.0 if needs_ammeter[node] else 1 / conductance)
            self._circuit.add(element.name, [(leads | {GROUND: '0'})[node] for node in element.nodes], element.device)
            self._leads += leads.values()

    def run(self, bench: Bench, variation: Variation, rtol: float) -> tuple[PinWaveforms, SensedSteps]:
        model = bench.model(self._circuit, [self._nodes[pin] for pin in self._block.pins], variation, rtol)
        letters = ['v'] * len(self._nodes) + ['i' if ammeter else 'v' for ammeter in self._has_ammeter]
        unknowns = [
            f'{letter}({inner_name(instance, name)})'
            for instance in range(len(bench.instances))
            for letter, name in zip(letters, self._nodes + self._leads, strict=True)
        ]
        recorder = UnknownsRecorder(model, unknowns)
        waveforms = PinWaveforms.of(model.record(observer=recorder), bench)
        states = np.hstack(np.split(recorder.values(), len(bench.instances)))
        voltages, sensed = np.split(states, [len(self._nodes)])
        by_conductance = self._conductance * (voltages[self._block.ends] - sensed)
        currents = np.where(self._has_ammeter[:, None], sensed, by_conductance)
        return waveforms, _thinned(SensedSteps(voltages, currents))


class UnknownsRecorder:
    """An observer that keeps some unknowns at every step; of a long run, at every second or fourth."""

    def __init__(self, model: DAEModel, names: list[str]) -> None:
        assert model.unknowns is not None
        index = {name: row for row, name in enumerate(model.unknowns.names)}
        self._rows = [index[name] for name in names]
        self._columns: list[np.ndarray] = []
        self._stride = 1
        self._seen = 0

    def __call__(self, steps: Steps) -> None:
        self._columns += list(steps.states.dofs(self._rows).T[-self._seen % self._stride :: self._stride].copy())
        self._seen += len(steps.times)
        while len(self._columns) > MOST_STEPS:
            self._columns = self._columns[::2]
            self._stride *= 2

    def values(self) -> np.ndarray:
        return np.array(self._columns).T


def _thinned(snapshots: SensedSteps) -> SensedSteps:
    """The steps that MESS keeps, with voltages and currents given equal weight."""
    parts = [part / (np.linalg.norm(part - part[:, :1], axis=0).max() or 1.0) for part in snapshots]
    points = NumpyVectorSpace.from_numpy(np.asfortranarray(np.vstack(parts)))
    eps = MESS_EPS
    while len(kept := mess(points, eps)[1]['indices']) > MOST_SNAPSHOTS:
        eps *= 1.4
    return SensedSteps(snapshots.voltages[:, kept], snapshots.currents[:, kept])
