"""Splitting a circuit into its linear passive network and the rest, and joining the rest to a model of the network."""

import numpy as np

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.probes import probed_current
from pymor_mess.circuits.passivity import assembler_of, couplings_in, is_passive_branch
from pymor_mess.circuits.port_model import PortNetwork
from pymor_mess.circuits.references import sensed_currents, sensed_nodes
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression
from pymor_mess.devices.stamping.groups import Group
from pymor_mess.devices.wave_port import ScatteringBlock, WavePort
from pymor_mess.models.dae import DAEModel


class Decoupling:
    """The linear `network` of a model's circuit, with a pin wherever the rest of the circuit or a probe touches it.

    The rest keeps the sources, the nonlinear and the active elements, and those R, L and C that depend on a free
    parameter, have an initial condition, or whose current is probed or controls another element.
    """

    def __init__(self, fom: DAEModel) -> None:
        self.fom, circuit = fom, getattr(fom, 'circuit', None)
        if not isinstance(circuit, Circuit) or fom.unknowns is None or fom.unknowns.view is not None:
            raise InputError(f'{fom.name} is not a model of a circuit: take it from Circuit.to_model')
        uic = circuit.transient is not None and circuit.transient.uic
        if fom.rhs is not None or (fom.initial_data is not None and not uic):
            raise InputError(f'{fom.name} has initial data or a right-hand side that its circuit does not have')
        self._circuit, self._groups = circuit, circuit.groups()
        self._inside = self._linear_elements()
        pins = self._pins()
        for group, inside in zip(self._groups, self._inside, strict=True):
            if is_passive_branch(group) and group.declared.role != 'inductor':
                inside &= ~pins[group.nodes].all(axis=0)  # between pins, an element is cheaper than its states
        linear = circuit.without_elements()
        linear.add_groups_of(circuit, map(Group.subset, self._groups, self._inside))
        if not len(linear):
            raise InputError(
                f'{fom.name} has no linear network to reduce: each node is probed or touches a source, a nonlinear '
                'element or a varied one. Name the few outputs that you need, or use another method'
            )
        self.network = PortNetwork(linear, 'linear', [n for n in linear.nodes if pins[circuit.nodes[n]]])

    def recoupled(self, block: ScatteringBlock) -> DAEModel:
        """The model of the rest of the circuit with `block` in place of the network."""
        fom, circuit = self.fom, self._circuit.without_elements()
        # The block's sparse rows come first, where a dense factorisation passes over them cheaply.
        for number, terminals in enumerate(self.network.terminals):
            circuit.add(f'{block.name}#{number}', terminals, WavePort(block, number))
        circuit.add_groups_of(self._circuit, map(Group.subset, self._groups, map(np.invert, self._inside)))
        circuit.guessed_voltages = {node: v for node, v in circuit.guessed_voltages.items() if node in circuit.nodes}
        circuit.probes, circuit.analysis_probes = list(fom.output_names), {}
        inputs = list(filter(None, fom.sources.names)) if fom.sources else []
        model = circuit.to_model(
            list(fom.nominal), inputs=inputs, time_stepper=fom.time_stepper, dc=fom.T is None, outputs=fom.output_names
        )
        sources = fom.sources if fom.sources and all(fom.sources.names) else model.sources
        return model.with_(
            T=fom.T,
            num_values=fom.num_values,
            output_span=fom.output_span,
            nominal=fom.nominal,
            sources=sources,
            name=fom.name,
        )

    def _linear_elements(self) -> list[np.ndarray]:
        fom, circuit = self.fom, self._circuit
        mna = assembler_of(circuit, fom.nominal)
        probed = filter(None, (probed_current(probe, circuit) for probe in fom.output_names))
        kept = sensed_currents(self._groups) | {name for name, _ in probed}
        charged = np.zeros(len(circuit.nodes) + 1, bool)
        if fom.initial_data is not None:
            charged[:-1] = sum(abs(term[: len(circuit.nodes), 0]) for term in fom.initial_data.matrix.terms) > 0
        for group in self._groups:
            if not group.declared.passive:
                kept.update(group.names)
                continue
            values = group.kind.effective_values(group, mna)
            stays = np.array([isinstance(value, Expression) for value in values.tolist()], bool)
            if is_passive_branch(group):
                stays[~stays] = values[~stays] < 0
            if fom.initial_data is not None:
                stays |= group.kind.initial_values(group, mna) != 0
                if group.declared.role == 'capacitor':
                    stays |= charged[group.nodes].any(axis=0)
            kept.update(group.subset(stays).names)
        couplings = [{name, *coupled} for name, coupled in couplings_in(self._groups).items()]
        while joined := [coupled for coupled in couplings if coupled & kept and not coupled <= kept]:
            kept.update(*joined)
        return [np.array([name not in kept for name in group.names], bool) for group in self._groups]

    def _pins(self) -> np.ndarray:
        """For each node and then ground, whether anything but the network needs it."""
        nodes = self._circuit.nodes
        probed = np.sum([abs(term).sum(axis=0) for term in self.fom.output_functional.matrix.terms], axis=0)
        pins = np.append(probed[: len(nodes)] > 0, True)
        named = {*self._circuit.initial_voltages, *sensed_nodes(self._groups)}
        for group, inside in zip(self._groups, self._inside, strict=True):
            pins[group.nodes[:, ~inside]] = True
        pins[[nodes[node] for node in named if node in nodes]] = True
        return pins
