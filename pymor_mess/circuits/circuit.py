"""The `Circuit` builder."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from pymor_mess.circuits.mna.analyses import Sweep, Transient
from pymor_mess.circuits.mna.model import build_model
from pymor_mess.circuits.mna.probes import GROUND_NAMES, top_level_voltages
from pymor_mess.circuits.places import Places
from pymor_mess.circuits.variation import check_finite, expose
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, symbol
from pymor_mess.core.garbage import without_garbage_collection
from pymor_mess.core.waveforms import Constant, Waveform
from pymor_mess.devices.assembly import Options
from pymor_mess.devices.diode import Diode, DiodeModel
from pymor_mess.devices.groups import GROUND, Device, Group
from pymor_mess.devices.passive import Capacitor, Inductor, Resistor
from pymor_mess.devices.sources import CurrentSource, VoltageSource
from pymor_mess.models.dae import DAEModel
from pymor_mess.timestepping.interface import DAETimeStepper

Node = str | int
_ELEMENTS = ('nodes', '_place_of', '_groups')


class Circuit:
    """A flat list of elements, with its parameters and analyses. Names ignore case; ground is `0` or `gnd`.

    Values are in SI units, as numbers or as expressions of what `parameter` returns.

    Attributes
    ----------
    nodes
        The index of each node but ground.
    parameters
        The definition of each parameter.
    models
        The device models that a netlist defines at its top level and uses, by name.
    transient, sweep
        The `Transient` analysis and the AC `Sweep`, if any.
    initial_voltages, guessed_voltages
        By node, as `.ic` and `.nodeset` give them.
    probes, analysis_probes
        The outputs of a model for which none are named: for all analyses, and for each of 'op', 'tran' and 'ac'.
        Without any, these are the top-level node voltages.
    """

    def __init__(self, title: str = 'circuit') -> None:
        self.title = title
        self.nodes: dict[str, int] = {}
        self.parameters: dict[str, Value] = {}
        self.models: dict[str, Any] = {}
        self.options = Options()
        self.transient: Transient | None = None
        self.sweep: Sweep | None = None
        self.initial_voltages: dict[str, Value] = {}
        self.guessed_voltages: dict[str, Value] = {}
        self.probes: list[str] = []
        self.analysis_probes: dict[str, list[str]] = {}
        self.places = Places()
        self._place_of: dict[str, int] = {}
        self._groups: dict[tuple[type[Device], int], tuple[list[str], array[int], list[Device]]] = defaultdict(_columns)

    def __len__(self) -> int:
        return len(self._place_of)

    def __contains__(self, element: object) -> bool:
        return str(element).lower() in self._place_of

    def parameter(self, name: str, value: Value) -> Expression:
        """Define a parameter with its default value, and return it for use in elements' values."""
        self.parameters[name.lower()] = value
        return symbol(name.lower())

    def add(self, name: str, nodes: Sequence[Node], device: Device) -> None:
        """Add an element of any kind."""
        name = name.lower()
        if name in self._place_of:
            raise InputError(f'there are two elements named {name}')
        if len(nodes) not in device.terminals:
            raise InputError(f'{name} needs {" or ".join(map(str, device.terminals))} nodes, got {len(nodes)}')
        self._place_of[name] = 0
        names, indices, devices = self._groups[type(device), len(nodes)]
        names.append(name)
        devices.append(device)
        for node in nodes:
            node = str(node).lower()
            indices.append(GROUND if node in GROUND_NAMES else self.nodes.setdefault(node, len(self.nodes)))

    def add_group(self, group: Group, places: Sequence[int]) -> None:
        """Add many elements at once. Their names are in lower case, and their nodes come from `node_indices`."""
        expected = len(self) + len(group)
        names, indices, devices = self._groups[group.kind, len(group.nodes)]
        names.extend(group.names)
        indices.frombytes(group.nodes.T.astype(np.int64).tobytes())
        devices.extend(group.devices)
        self._place_of.update(zip(group.names, places, strict=True))
        if len(self) < expected:
            name = Counter(name for names, _, _ in self._groups.values() for name in names).most_common(1)[0][0]
            raise self.error(name, f'there are two elements named {name}')

    def add_groups_of(self, other: Circuit, groups: Iterable[Group]) -> None:
        """Add elements of another circuit, whose nodes are numbered as there."""
        names, indices = [*other.nodes, '0'], np.zeros(len(other.nodes) + 1, np.int64)
        groups = list(filter(len, groups))
        used, first = np.unique(np.concatenate([[GROUND], *(g.nodes.ravel() for g in groups)]), return_index=True)
        used = used[np.argsort(first)]
        indices[used] = self.node_indices([names[i] for i in used.tolist()])
        for group in groups:
            self.add_group(replace(group, nodes=indices[group.nodes]), [other._place_of[name] for name in group.names])

    def node_indices(self, names: Sequence[str]) -> np.ndarray:
        """The indices of nodes, whose names are in lower case. New ones are added."""
        nodes, add = self.nodes, self.nodes.setdefault
        return np.array([GROUND if name in GROUND_NAMES else add(name, len(nodes)) for name in names], np.int64)

    def error(self, element: str, message: str) -> InputError:
        """An error with the file and line of `element`, if it has them."""
        return self.places.error(self._place_of.get(element, 0), message)

    def resistor(self, name: str, plus: Node, minus: Node, resistance: Value) -> None:
        self.add(name, (plus, minus), Resistor(resistance))

    def capacitor(self, name: str, plus: Node, minus: Node, capacitance: Value) -> None:
        self.add(name, (plus, minus), Capacitor(capacitance))

    def inductor(self, name: str, plus: Node, minus: Node, inductance: Value) -> None:
        self.add(name, (plus, minus), Inductor(inductance))

    def voltage_source(self, name: str, plus: Node, minus: Node, value: Waveform | Value, ac: Value = 0.0) -> None:
        self.add(name, (plus, minus), VoltageSource(_as_waveform(value), ac_magnitude=ac))

    def current_source(self, name: str, plus: Node, minus: Node, value: Waveform | Value, ac: Value = 0.0) -> None:
        """The current flows from `plus` through the source to `minus`."""
        self.add(name, (plus, minus), CurrentSource(_as_waveform(value), ac_magnitude=ac))

    def diode(self, name: str, anode: Node, cathode: Node, model: DiodeModel | None = None, area: Value = 1.0) -> None:
        self.add(name, (anode, cathode), Diode(model or DiodeModel(), area))

    def tran(self, step: Value, stop: Value) -> None:
        """Ask for a transient up to `stop`, with results every `step`."""
        self.transient = Transient(stop, step)

    def ac(self, count: int, start: Value, stop: Value, spacing: str = 'dec') -> None:
        """Ask for an AC sweep with `count` frequencies for each decade or octave (`oct`), or in all (`lin`)."""
        self.sweep = Sweep(spacing, count, start, stop)

    def without_elements(self) -> Circuit:
        """An empty circuit with the same parameters, options, analyses, initial voltages and probes."""
        other = Circuit()
        vars(other).update({key: copy(value) for key, value in vars(self).items() if key not in _ELEMENTS})
        other.analysis_probes = deepcopy(self.analysis_probes)
        return other

    def with_values(self, values: Mapping[str, float], exposed: Sequence[str] = ()) -> Circuit:
        """A copy with new defaults for parameters. Elements and `model.name`s among these or `exposed` become such."""
        other = self.without_elements()
        other.nodes, other._place_of = self.nodes.copy(), self._place_of.copy()
        other._groups.update({key: (n.copy(), i[:], d.copy()) for key, (n, i, d) in self._groups.items()})
        values = {name.lower(): check_finite(name, value) for name, value in values.items()}
        for name in dict.fromkeys([*values, *map(str.lower, exposed)]):
            if name not in other.parameters:
                columns = [(names, devices) for names, _, devices in other._groups.values()]
                other.parameters[name] = expose(name, other, columns)
        other.parameters.update(values)
        return other

    def default_probes(self, analysis: str) -> list[str]:
        """The probes for this analysis, else those for any, else the top-level node voltages."""
        own = [*self.analysis_probes.get(analysis, ()), *self.probes]
        others = [probe for probes in self.analysis_probes.values() for probe in probes]
        return list(dict.fromkeys(own or others)) or top_level_voltages(self.nodes)

    def groups(self) -> list[Group]:
        """The elements by kind."""
        return [
            Group(kind, names, np.array(indices, int).reshape(len(names), terminals).T, devices)
            for (kind, terminals), (names, indices, devices) in self._groups.items()
        ]

    def elements(self) -> Iterator[tuple[str, tuple[str, ...], Any]]:
        """Yield the arguments of `add` for each element."""
        nodes = [*self.nodes, '0']
        for group in self.groups():
            for name, indices, device in zip(group.names, group.nodes.T.tolist(), group.devices, strict=True):
                yield name, tuple(nodes[i] for i in indices), device

    def to_model(
        self,
        parameters: Sequence[str] = (),
        outputs: Sequence[str] | None = None,
        *,
        values: Mapping[str, float] | None = None,
        inputs: Sequence[str] = (),
        time_stepper: DAETimeStepper | None = None,
        points: int | None = None,
        dc: bool = False,
    ) -> DAEModel:
        """Assemble the circuit by modified nodal analysis.

        Parameters
        ----------
        parameters
            The circuit's parameters that become pyMOR parameters. The others are fixed. The name of an R, C, L or DC
            source stands for its value, and `model.name` for a parameter of a netlist's model.
        outputs
            Probes: `v(a)`, `v(a,b)`, `i(V1)`, `ic(Q1)`.
        values
            New default values, under the same names as `parameters`.
        inputs
            Sources that must stay replaceable. Up to 32 sources all do; of more, those with like waveforms are merged.
        time_stepper
            Replaces the adaptive default. Results then come at its steps.
        points
            The number of equally spaced times at which results come, instead of one for each step of `.tran`.
        dc
            Give the sources their DC values instead of their waveforms, as `.op` and `.ac` do.
        """
        free, inputs = ([name.lower() for name in _as_list(names)] for names in (parameters, inputs))
        circuit = self.with_values(values or {}, free) if values or set(free) - set(self.parameters) else self
        if outputs is None:
            outputs = self.default_probes('tran' if self.transient and not dc else 'ac' if self.sweep else 'op')
        with without_garbage_collection():
            return build_model(circuit, free, _as_list(outputs), inputs, time_stepper, points, dc)


def _columns() -> tuple[list[Any], array[int], list[Any]]:
    return [], array('q'), []


def _as_waveform(value: Waveform | Value) -> Waveform:
    return value if isinstance(value, Waveform) else Constant(value)


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
