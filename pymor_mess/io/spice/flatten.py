"""Expanding subcircuits. All instances with equal parameters are expanded together, a kind of element at a time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.flat import GROUND_NAMES, flat_name
from pymor_mess.circuits.references import renamed
from pymor_mess.circuits.values import expressions_in, map_expressions
from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, substitute, symbols_of
from pymor_mess.devices.cards.fields import NAME, shortened, split_values
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.device import Device
from pymor_mess.devices.registry import kind_of
from pymor_mess.devices.stamping.groups import Group
from pymor_mess.io.spice.bodies import Body, ElementColumns, Instance
from pymor_mess.io.spice.conditionals import Variants
from pymor_mess.io.spice.parameters import Parameters
from pymor_mess.io.spice.scopes import Deck, Scope

_NODE_VOLTAGE = re.compile(rf'v\s*\(\s*({NAME})\s*(?:,\s*0\s*)?\)\s*=?')


@dataclass(frozen=True, eq=False)
class _Batch:
    """Instances of `scope` with equal parameters. Each has a prefix like `x1.x2.`, and the nodes at its pins."""

    scope: Scope
    prefixes: Sequence[str]
    pins: Sequence[Sequence[str]]
    bindings: Mapping[str, Value]
    multiplier: Value = 1.0
    outer: _Batch | None = None

    @property
    def depth(self) -> int:
        return 0 if self.outer is None else self.outer.depth + 1

    def node_names(self, local: str) -> list[str]:
        """The flat name of a node in each instance."""
        if local in self.scope.deck.global_nodes or local.startswith('$g_'):
            return [local] * len(self.prefixes)
        if (pin := self.scope.pin_numbers.get(local)) is not None:
            return [nodes[pin] for nodes in self.pins]
        return [prefix + local for prefix in self.prefixes]

    def node_name(self, instance: int, local: str) -> str:
        """The flat name of a node in one instance."""
        alone = _Batch(self.scope, self.prefixes[instance : instance + 1], self.pins[instance : instance + 1], {})
        return alone.node_names(local)[0]

    def bindings_for(self, model: DeviceModel) -> Mapping[str, Value]:
        """A model sees the parameters of where it is defined, not of where it is used."""
        own = *self.scope.built_models.values(), *self.scope.original.built_models.values()
        if any(model is built for built in own):
            return self.bindings
        return {} if self.outer is None else self.outer.bindings_for(model)


class Flattener:
    def __init__(self, deck: Deck, parameters: Parameters, circuit: Circuit) -> None:
        self._deck, self._parameters, self._circuit = deck, parameters, circuit
        self._bodies: dict[Scope, Body] = {}
        self._sizes: dict[Scope, tuple[int, int]] = {}
        self._variants = Variants(parameters, circuit)
        self._expected = 0
        self._voltages: list[tuple[int, str, str, Value]] = []

    def flatten(self, scope: Scope) -> None:
        """Add the elements of `scope` to the circuit under their own names, and those of its instances."""
        bindings: Mapping[str, Value] = {}
        if scope.parent is not None:
            scope, bindings = self._variants.choose(scope, lambda form: self._parameters.bind(form, {}, {}, form.place))
        self._expected = self._measure(scope, [])[0]
        self._deck.faults.stop_if_any()
        self._expand(_Batch(scope, [''], [[pin.lower() for pin in scope.pins]], bindings))
        for place, keyword, node, value in self._voltages:
            voltages = self._circuit.guessed_voltages if keyword == '.nodeset' else self._circuit.initial_voltages
            if (node := flat_name(node, self._circuit.nodes)) in self._circuit.nodes:
                voltages[node] = value
            else:
                self._deck.notes.passed_over(f'{keyword} of {node}, which is ground or no node', place)

    def _measure(self, scope: Scope, path: list[Scope]) -> tuple[int, int]:
        """Parse what `scope` needs. Return its flat size and its depth, which must keep to the limits."""
        if scope.conditionals:  # each instance's form is measured once it is known
            self._sizes[scope] = 0, 0
        if scope not in self._sizes:
            body = self._bodies[scope] = Body(scope)
            size, depth, path = len(body), 0, [*path, scope]
            for instance in body.instances:
                if instance.scope not in self._sizes:
                    with self._deck.places.at(instance.place, instance.name):
                        if instance.scope in path:
                            names = [inner.name for inner in (*path[path.index(instance.scope) :], instance.scope)]
                            raise InputError(f'subcircuits contain each other: {" -> ".join(names)}')
                        limits.check_limit('levels of subcircuits', len(path), limits.MAX_NESTING)
                        self._measure(instance.scope, path)
                inner_size, inner_depth = self._sizes[instance.scope]
                size, depth = size + inner_size + 1, max(depth, inner_depth + 1)
            with self._deck.places.at(body.instances[-1].place if body.instances else scope.place):
                limits.check_limit('levels of subcircuits', depth, limits.MAX_NESTING)
                limits.check_limit('elements in the flattened circuit', size, limits.MAX_ELEMENTS)
            self._sizes[scope] = size, depth
        return self._sizes[scope]

    def _expand(self, batch: _Batch) -> None:
        body, count = self._bodies[batch.scope], len(batch.prefixes)
        if batch.scope.parent is None:
            flat = list(body.nodes)
        else:
            flat = [name for names in zip(*map(batch.node_names, body.nodes), strict=True) for name in names]
        indices = self._circuit.node_indices(flat).reshape(count, len(body.nodes))
        for (kind, terminals), columns in body.groups.items():
            names = columns.names
            if batch.outer is not None:
                names = [prefix + name for prefix in batch.prefixes for name in names]
            nodes = indices[:, np.array(columns.nodes, int)].reshape(len(names), terminals).T
            group = Group(kind, names, nodes, self._devices(batch, body, columns))
            self._circuit.add_group(group, columns.places * count)
        for place, keyword, text in batch.scope.voltages:
            with self._deck.places.at(place, keyword):
                self._read_voltages(batch, place, keyword, text)
        alike: dict[tuple, list[Instance]] = defaultdict(list)
        for instance in body.instances:
            alike[instance.scope, instance.parameters].append(instance)
        for instances in alike.values():
            with self._deck.places.at(instances[0].place, instances[0].name):
                self._expand(self._inner(batch, instances))

    def _inner(self, batch: _Batch, instances: Sequence[Instance]) -> _Batch:
        scope = instances[0].scope
        given = dict(instances[0].parameters)
        factor = 1.0 if 'm' in scope.parameters else given.pop('m', 1.0)
        prefixes, pins = list[str](), list[Sequence[str]]()
        for instance in instances:
            prefixes += [f'{prefix}{instance.name}.' for prefix in batch.prefixes]
            if batch.scope.parent is None:
                pins.append(instance.nodes)
            else:
                columns = list(map(batch.node_names, instance.nodes))
                pins += zip(*columns, strict=True) if columns else [()] * len(batch.prefixes)
        for pin in self._deck.global_nodes.intersection(scope.pin_numbers):
            same = GROUND_NAMES if pin in GROUND_NAMES else {pin}
            if any(nodes[scope.pin_numbers[pin]] not in same for nodes in pins):
                remark = f'the pin {pin} of {scope.name} is the global node {pin}, as in ngspice, not the node given'
                self._deck.notes.remark(remark, scope.place)
        bind = partial(self._parameters.bind, outer=batch.bindings, given=given, place=instances[0].place)
        form, bindings = self._variants.choose(scope, bind)
        if form is not scope:
            size, depth = self._measure(form, [])
            self._expected += size * len(prefixes)
            limits.check_limit('levels of subcircuits', batch.depth + 1 + depth, limits.MAX_NESTING)
            limits.check_limit('elements in the flattened circuit', self._expected, limits.MAX_ELEMENTS)
        factor = substitute(factor, bindings)
        return _Batch(form, prefixes, pins, bindings, batch.multiplier * factor, batch)

    def _devices(self, batch: _Batch, body: Body, columns: ElementColumns) -> list[Device]:
        """The devices of one instance after the other."""
        devices = columns.devices
        if body.symbolic or batch.multiplier != 1:
            bound: dict[int, Device] = {}
            for name, device, place in zip(columns.names, devices, columns.places, strict=True):
                if id(device) not in bound and (id(device) in body.symbolic or batch.multiplier != 1):
                    with self._deck.places.at(place, batch.prefixes[0] + name):
                        bound[id(device)] = self._bound(batch, device)
            devices = [bound.get(id(device), device) for device in devices]
        kind = kind_of(type(devices[0]))
        if batch.outer is None or not (kind.references or kind.expressions):
            return devices * len(batch.prefixes)
        return [
            renamed(device, element=prefix.__add__, node=partial(batch.node_name, instance))
            for instance, prefix in enumerate(batch.prefixes)
            for device in devices
        ]

    def _bound(self, batch: _Batch, device: Device) -> Device:
        """The device with the parameters and the multiplier of the batch's instances."""
        kind = kind_of(type(device))
        if batch.bindings:
            model = kind.model_of(device)
            device = map_expressions(device, partial(substitute, bindings=batch.bindings))
            if model is not None and kind.model_of(device) is not model:
                model = map_expressions(model, partial(substitute, bindings=batch.bindings_for(model)))
                device = replace(device, model=model)
        if batch.multiplier != 1:
            if kind.senses:
                remark = f'F and H in {batch.scope.name} sense the current of all M copies together, as in ngspice'
                self._deck.notes.remark(remark, batch.scope.place)
            device = device.in_parallel(batch.multiplier)
        self._parameters.require(symbols_of(*expressions_in(device)))
        return device

    def _read_voltages(self, batch: _Batch, place: int, keyword: str, text: str) -> None:
        """Read `v(a)=1 v(b)=2`, or Xyce's `a 1 b 2`."""
        if re.search(r'(?<!\w)i\s*\(', text):
            raise InputError('initial currents are not supported here: give the inductor IC=')
        marked = _NODE_VOLTAGE.sub(r' "\1" ', text)
        words = split_values(marked, lambda text: self._deck.notes.remark(text, place), paired=True)
        if len(words) % 2 or re.search(r'(?<!\w)v\s*\(', marked):
            raise InputError(f'expected v(node)=value, found {shortened(text)}')
        for node, word in zip(words[::2], words[1::2], strict=True):
            value = substitute(batch.scope.value(word), batch.bindings)
            self._parameters.require(symbols_of(value))
            self._voltages += [(place, keyword, name, value) for name in batch.node_names(node.strip('"'))]
