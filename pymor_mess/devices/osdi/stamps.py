"""Sorts the elements of compiled modules into banks, and connects their terminals and inner nodes."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value
from pymor_mess.devices.osdi import abi
from pymor_mess.devices.osdi.bins import bin_sizes, choose_bin
from pymor_mess.devices.osdi.blocks import check_evaluation, instance_block, model_block, node_slots
from pymor_mess.devices.osdi.law import OSDI
from pymor_mess.devices.osdi.library import Module
from pymor_mess.devices.osdi.model import CompactModel
from pymor_mess.devices.osdi.recipe import CARD, ELEMENT, HOST, SETTING, Recipe
from pymor_mess.devices.stamping.assembler import RATE, RATE_SCALE, Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.devices.thermal import TEMPERATURE
from pymor_mess.solvers.scales import CURRENT, VOLTAGE, Quantity

#: The power of a length in each parameter that `.option scale` applies to.
_LENGTHS = dict.fromkeys(('l', 'w', 'pd', 'ps', 'sa', 'sb', 'sd', 'sc'), 1) | {'ad': 2, 'as': 2}
#: By a node's units: the function that probes it, and its quantity.
_NATURES = {b'V': ('v', VOLTAGE), b'A': ('i', CURRENT), b'K': ('v', TEMPERATURE)}
_OTHER = 'v', Quantity('module state', 1e-6, 0.0)


class ModuleInstance(NamedTuple):
    """A device with the module's names for its parameters, its multiplier, and its temperature in degrees Celsius."""

    model: CompactModel
    parameters: Mapping[str, Value | str]
    multiplier: Value
    temperature: Value


def stamp_elements(
    group: Group, elements: Sequence[ModuleInstance], places: np.ndarray, mna: Assembler, is_scaled: bool
) -> None:
    """Add the equations of `group`, whose member i is `elements[places[i]]`."""
    sorter = _Sorter(mna, len(group.nodes), is_scaled)
    banks, rows = [], []
    for element, first in zip(elements, np.unique(places, return_index=True)[1].tolist(), strict=True):
        try:
            bank, row = sorter.place(element)
        except InputError as error:
            raise InputError(f'{group.names[first]}: {error}') from None
        banks.append(bank)
        rows.append(row)
    members = defaultdict(list)
    for member, place in enumerate(places.tolist()):
        members[banks[place]].append(member)
    for bank, (module, recipe) in enumerate(sorter.recipes):
        names = [group.names[member] for member in members[bank]]
        table = [mna.array(column) for column in zip(*(rows[place] for place in places[members[bank]]), strict=True)]
        _add_bank(module, recipe, names, group.nodes[:, members[bank]], table, mna)


class _Card(NamedTuple):
    """A bin at the circuit's parameter values, and its block at the nominal values of those that stay free."""

    number: int
    constant: dict[str, float | str]
    free: dict[str, Value]
    block: np.ndarray


class _Sorter:
    """Finds the bank of each element. `recipes` has an entry for each bank so far."""

    def __init__(self, mna: Assembler, connected: int, is_scaled: bool) -> None:
        self.recipes: list[tuple[Module, Recipe]] = []
        self._mna, self._connected, self._is_scaled = mna, connected, is_scaled
        self._scale = mna.resolve(mna.options.scale)
        options = {name: getattr(mna.options, name) for name in ('gmin', 'epsmin', 'defl', 'defw', 'defad', 'defas')}
        options |= {'tnom': mna.options.nominal_temperature, 'scale': 1.0 if is_scaled else self._scale}
        self._settings = {name: mna.resolve(value) for name, value in options.items()}
        self._nominal_settings = self._nominal(self._settings)
        self._cards: dict[Hashable, _Card] = {}
        self._banks: dict[Hashable, int] = {}

    def place(self, element: ModuleInstance) -> tuple[int, list[Value]]:
        """The number of the element's bank, and its row in that bank's table."""
        model, module, resolve = element.model, element.model.module, self._mna.resolve
        texts = {name: value for name, value in element.parameters.items() if isinstance(value, str)}
        given = {name: resolve(value) for name, value in element.parameters.items() if not isinstance(value, str)}
        host = {'temp': resolve(element.temperature)}
        number = 0
        bounds: dict[str, tuple[float, float]] = {}
        if model.bins.limits:
            host |= bin_sizes(given, self._scale)
            number, bounds = self._bin(model, host)
        card = self._card(model, number)
        values = {name: self._scaled(name, value) for name, value in given.items()}
        values |= self._multiplier(module, resolve(element.multiplier))

        parameters: dict[str, float | str] = {**texts, **self._nominal(values)}
        celsius = self._mna.nominal(host['temp'])
        block = instance_block(module, card.block, parameters, celsius, self._connected, self._nominal_settings)
        slots = node_slots(module, block, self._connected)
        check_evaluation(module, card.block, block, slots, self._nominal_settings)

        parts = {SETTING: self._settings, CARD: card.free, HOST: host, ELEMENT: values}
        columns = tuple((whom, name) for whom, part in parts.items() for name in part)
        key = card.number, slots, columns, tuple(texts.items()), tuple(bounds.items())
        if key not in self._banks:
            self._banks[key] = len(self.recipes)
            recipe = Recipe(module.name, module.digest, self._connected, slots, card.constant, texts, columns, bounds)
            self.recipes.append((module, recipe))
        return self._banks[key], [value for part in parts.values() for value in part.values()]

    def _bin(self, model: CompactModel, sizes: Mapping[str, Value]) -> tuple[int, dict[str, tuple[float, float]]]:
        limits = [[v if isinstance(v, float) else self._fixed(model, v) for v in row] for row in model.bins.limits]
        number = choose_bin(limits, self._mna.nominal(sizes['l']), self._mna.nominal(sizes['w']))
        lmin, lmax, wmin, wmax = limits[number]
        return number, {'l': (lmin, lmax), 'w': (wmin, wmax)}

    def _fixed(self, model: CompactModel, limit: Value) -> float:
        value = self._mna.resolve(model.bound(limit))
        if isinstance(value, Expression):
            raise InputError('the limits of a bin cannot depend on a free parameter')
        return value

    def _card(self, model: CompactModel, number: int) -> _Card:
        """Models that were bound to different instances share a card if their values come out equal."""
        given = model.bins.parameters(number)
        variable = {name: self._mna.resolve(model.bound(v)) for name, v in given.items() if isinstance(v, Expression)}
        key = model.bins, number, *variable.values()
        if key not in self._cards:
            values = {
                name: v if isinstance(v, str) else self._scaled(name, v) for name, v in (given | variable).items()
            }
            constant = {name: value for name, value in values.items() if not isinstance(value, Expression)}
            free: dict[str, Value] = {name: value for name, value in values.items() if isinstance(value, Expression)}
            block = model_block(model.module, {**constant, **self._nominal(free)}, self._nominal_settings)
            self._cards[key] = _Card(len(self._cards), constant, free, block)
        return self._cards[key]

    def _multiplier(self, module: Module, count: Value) -> dict[str, Value]:
        if not self._mna.nominal(count) > 0:
            raise InputError(f'the multiplier M must be positive, got {count}')
        return {'$mfactor': count} if '$mfactor' in module.parameters or count != 1 else {}

    def _scaled(self, name: str, value: Value) -> Value:
        return value * self._scale ** _LENGTHS[name] if self._is_scaled and name in _LENGTHS else value

    def _nominal(self, values: Mapping[str, Value]) -> dict[str, float]:
        return {name: self._mna.nominal(value) for name, value in values.items()}


def _add_bank(
    module: Module, recipe: Recipe, names: list[str], terminals: np.ndarray, table: list[np.ndarray], mna: Assembler
) -> None:
    slots = recipe.slots
    reactive = [entry.nodes for entry in module.entries if entry.flags & abi.ENTRY_REACTIVE]
    charged = {slots[pair.node_1] for pair in reactive}
    differentiated = {slots[pair.node_2] for pair in reactive}
    unknowns = list(terminals)
    factors = np.ones(recipe.unknowns)
    for slot in range(recipe.connected, recipe.unknowns):
        node = module.nodes[slots.index(slot)]
        probe, quantity = _NATURES.get(node.units, _OTHER)
        # The compiler adds an unknown without units for each ddt() that is not just a term of a current.
        if not node.units and slot in charged and slot not in differentiated:
            probe, quantity = 'rate', RATE
            factors[slot] = RATE_SCALE
        label = node.name.decode(errors='replace').lower().translate(str.maketrans('(,', '__', ') '))
        unknowns.append(mna.add_unknowns([f'{probe}({name}#{label})' for name in names], quantity))
    for slot, terminal in _terminals_behind(module, recipe).items():
        mna.initial.add_followers(unknowns[slot], unknowns[terminal])

    inputs = [(unknown, GROUND, 1 / factor) for unknown, factor in zip(unknowns, factors, strict=True)]
    currents = [(unknown, GROUND, factor) for unknown, factor in zip(unknowns, factors, strict=True)]
    charges = [pair if slot in charged else (GROUND, GROUND) for slot, pair in enumerate(currents)]
    mna.add_bank(OSDI, names, table, inputs, currents, charges, shared=recipe.encoded())


def _terminals_behind(module: Module, recipe: Recipe) -> dict[int, int]:
    """For the inner nodes that a series resistance parts from a terminal, that terminal. Both are slots."""
    pairs = module.descriptor.collapsible[: module.descriptor.num_collapsible]
    ends = [(recipe.slots[pair.node_1], recipe.slots[pair.node_2]) for pair in pairs if pair.node_2 != abi.ABSENT]
    found = {terminal: terminal for terminal in range(recipe.connected)}
    for _ in ends:  # a chain grows by a link in each pass
        for near, far in ends + [pair[::-1] for pair in ends]:
            if near in found and far >= recipe.connected:
                found.setdefault(far, found[near])
    return {slot: terminal for slot, terminal in found.items() if slot != terminal}
