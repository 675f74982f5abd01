"""A test bench around a subcircuit, with other drives and loads at its pins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.analyses import DEFAULT_INTERVALS
from pymor_mess.core.waveforms import Constant, Waveform
from pymor_mess.devices.controlled import VCVS
from pymor_mess.devices.sources import CurrentSource, IndependentSource
from pymor_mess.models.dae import DAEModel
from pymor_mess.timestepping.control import ErrorControl

_MOST_POINTS = 20_001


class Termination(NamedTuple):
    """What is added at a pin. `series` ohms lead to the bench; the others are shunts.

    The shunt `resistance` ends at a source that follows `drive`.
    """

    series: float = 0.0
    capacitance: float = 0.0
    resistance: float | None = None
    drive: Waveform = Constant(0.0)


class Variation(NamedTuple):
    """A termination for each pin, and factors on the bench's varying sources and on its constant ones."""

    description: str
    terminations: Sequence[Termination]
    signal_gain: float = 1.0
    supply_gain: float = 1.0


@dataclass(frozen=True)
class Bench:
    """`circuit` is the bench without the subcircuit. `instances` has the bench's node at each pin of each instance."""

    circuit: Circuit
    instances: Sequence[Sequence[str]]

    def as_written(self) -> Variation:
        return Variation('the bench as it is written', [Termination()] * len(self.instances[0]))

    def model(self, block: Circuit, pins: Sequence[str], variation: Variation, rtol: float) -> DAEModel:
        """The bench with `block` in each instance. The outputs are all pins' voltages, then the currents into them."""
        circuit = self._with_gains(variation)
        voltages, currents = [], []
        for instance, outer_nodes in enumerate(self.instances):
            for name, nodes, device in block.elements():
                circuit.add(inner_name(instance, name), [inner_name(instance, node) for node in nodes], device)
            for pin, outer, termination in zip(pins, outer_nodes, variation.terminations, strict=True):
                node = inner_name(instance, pin)
                _terminate(circuit, node, outer, termination)
                voltages.append(f'v({node})')
                currents.append(f'i({node}#ammeter)')
        model = circuit.to_model(outputs=[*voltages, *currents])
        assert model.num_values is not None
        model = model.with_(num_values=min(max(model.num_values, DEFAULT_INTERVALS + 1), _MOST_POINTS))
        return model.with_time_stepper(control=ErrorControl(rtol=rtol))

    def neighbours(self) -> list[str]:
        """The bench's nodes that are at most one element away from a pin."""
        pins = {node for nodes in self.instances for node in nodes} - {'0'}
        near = (nodes for _, nodes, _ in self.circuit.elements() if pins.intersection(nodes))
        return sorted({node for nodes in near for node in nodes} - {'0'})

    def _with_gains(self, variation: Variation) -> Circuit:
        circuit = self.circuit.without_elements()
        for name, nodes, device in self.circuit.elements():
            gain = 1.0
            if isinstance(device, IndependentSource):
                gain = variation.supply_gain if isinstance(device.waveform, Constant) else variation.signal_gain
            if gain == 1:
                circuit.add(name, nodes, device)
            elif isinstance(device, CurrentSource):
                circuit.add(name, nodes, device.in_parallel(gain))
            else:  # an amplifier scales any waveform, and takes over the name by which others sense the current
                circuit.add(f'{name}#unscaled', (f'{name}#unscaled', '0'), device)
                circuit.add(name, (*nodes, f'{name}#unscaled', '0'), VCVS(gain))
        return circuit


def inner_name(instance: int, name: str) -> str:
    """The name in the bench for a node or an element of the block."""
    return name if name == '0' else f'x#{instance}.{name}'


def _terminate(circuit: Circuit, pin: str, outer: str, termination: Termination) -> None:
    near = f'{pin}#near'
    circuit.resistor(f'{pin}#ammeter', near, pin, 0.0)
    circuit.resistor(f'{pin}#series', outer, near, termination.series)
    if termination.capacitance:
        circuit.capacitor(f'{pin}#capacitor', near, '0', termination.capacitance)
    if termination.resistance is not None:
        circuit.resistor(f'{pin}#shunt', near, f'{pin}#drive', termination.resistance)
        circuit.voltage_source(f'{pin}#drive', f'{pin}#drive', '0', termination.drive)


class PinWaveforms(NamedTuple):
    """The result of a run. The voltages and currents have the shape (instances, pins, times)."""

    times: np.ndarray
    voltages: np.ndarray
    currents: np.ndarray
    steps: int

    @classmethod
    def of(cls, result: dict[str, Any], bench: Bench) -> 'PinWaveforms':
        voltages, currents = result['output'].reshape(2, len(bench.instances), -1, len(result['times']))
        return cls(result['times'], voltages, currents, result['statistics']['steps'])
