"""The `.model` cards of compiled Verilog-A modules."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, substitute, symbol, symbols_of
from pymor_mess.devices.cards.foreign import without_foreign
from pymor_mess.devices.cards.model import DeviceModel, ModelCard
from pymor_mess.devices.cards.parameters import IGNORED_PARAMETERS, TNOM_ALIASES
from pymor_mess.devices.osdi import abi
from pymor_mess.devices.osdi.bins import LIMITS, bin_sizes, choose_bin
from pymor_mess.devices.osdi.blocks import check_names
from pymor_mess.devices.osdi.foundry import INSTANCE_PREFIX, PACKAGED, Packaged, packaged_name, with_terminals
from pymor_mess.devices.osdi.library import Module
from pymor_mess.devices.osdi.recipe import find_module
from pymor_mess.devices.osdi.user_files import user_modules

_CHANNEL_FLAGS = {'nchan': 1.0, 'pchan': -1.0}


class Bins:
    """The cards of one model. A kit's may hold 50 000 values, so this is no dataclass, which the reader would search.

    Parameters
    ----------
    cards
        The cards as they were read.
    module
        Their module.
    is_binned
        Whether each holds for a range of sizes. If not, there is one.
    """

    def __init__(self, cards: Sequence[ModelCard], module: Module, is_binned: bool) -> None:
        self.cards = [ModelCard(card.type, card.parameters, card.texts) for card in cards]
        self.module, self.digest = module.name, module.digest
        self.limits = [_limits(card) for card in cards] if is_binned else []
        self.symbols = symbols_of(*(value for card in cards for value in card.parameters.values()))
        self._alone: dict[int, Bins] = {}
        self._siblings: dict[str, Bins] = {}
        self._translated: dict[int, dict[str, Value | str]] = {}

    def parameters(self, number: int) -> dict[str, Value | str]:
        """The parameters of a bin, by the module's names."""
        if number not in self._translated:
            module = find_module(self.module, self.digest)
            self._translated[number] = _translate(self.cards[number], module, bool(self.limits))
        return self._translated[number]

    def alone(self, number: int) -> Bins:
        """The model with just this bin."""
        if number not in self._alone:
            self._alone[number] = Bins([self.cards[number]], find_module(self.module, self.digest), is_binned=True)
        return self._alone[number]

    def in_module(self, name: str) -> Bins:
        """The same cards for another of the extra's modules."""
        if name not in self._siblings:
            self._siblings[name] = Bins(self.cards, find_module(name, ''), bool(self.limits))
        return self._siblings[name]


@dataclass(frozen=True)
class CompactModel(DeviceModel):
    """A model whose equations are a compiled Verilog-A module.

    `arguments` gives a value to each of the netlist's parameters that the `bins` use. So the reader binds a model in a
    subcircuit to each instance in a few steps, and the expressions of the bins that are not chosen are never evaluated.
    """

    bins: Bins
    arguments: tuple[tuple[str, Value], ...]

    card_types: ClassVar = {name: {} for model in PACKAGED.values() for name in model.types}

    @classmethod
    def accepts(cls, card: ModelCard) -> bool:
        return bool(user_modules(card.type)) or packaged_name(card) is not None

    @classmethod
    def _levels(cls, card_type: str) -> Sequence[int]:
        return [level for model in PACKAGED.values() if card_type in model.types for level in model.levels]

    @classmethod
    def from_card(cls, card: ModelCard) -> Self:
        return cls._from_cards([card], is_binned=False)

    @classmethod
    def from_bins(cls, cards: Sequence[ModelCard]) -> Self:
        if len({card.level for card in cards}) > 1:
            raise InputError('its bins differ in their level')
        return cls._from_cards(cards, is_binned=True)

    @classmethod
    def _from_cards(cls, cards: Sequence[ModelCard], is_binned: bool) -> Self:
        first = cards[0]
        name = first.type if user_modules(first.type) else str(packaged_name(first))
        own = user_modules(name)  # the user's module goes before the extra's of the same name
        bins = Bins(cards, find_module(name, own[0].digest if own else ''), is_binned)
        bins.parameters(0)  # refuses unknown names while the reader knows the place
        return cls._unbound(bins)

    @classmethod
    def _unbound(cls, bins: Bins) -> Self:
        return cls(bins, tuple((name, symbol(name)) for name in sorted(bins.symbols)))

    @property
    def module(self) -> Module:
        return find_module(self.bins.module, self.bins.digest)

    @property
    def packaged(self) -> Packaged | None:
        """The extra's model of this name, if there is one."""
        return PACKAGED.get(self.bins.module)

    def bound(self, value: Value) -> Value:
        """A value of one of the cards, in terms of the circuit's parameters."""
        return substitute(value, dict(self.arguments)) if isinstance(value, Expression) else value

    def narrowed(self, parameters: Mapping[str, Value], scale: Value) -> CompactModel:
        """The model with just the bin of an element, unless that depends on the circuit's parameters."""
        if not self.bins.limits:
            return self
        rows = [list(bin_sizes(parameters, scale).values()), *self.bins.limits]
        numbers = [[value for value in row if isinstance(value, float)] for row in rows]
        if numbers != rows:
            return self
        bins = self.bins.alone(choose_bin(numbers[1:], *numbers[0]))
        return CompactModel(bins, tuple(pair for pair in self.arguments if pair[0] in bins.symbols))

    def for_terminals(self, count: int) -> CompactModel:
        """The model for an element with `count` nodes. VBIC with a thermal node is a module of its own."""
        name = None if self.packaged is None else with_terminals(self.bins.module, count)
        return self if name in (None, self.bins.module) else replace(self, bins=self.bins.in_module(str(name)))

    def older_version(self) -> str | None:
        """The card's `VERSION`, if the module has other equations than that had."""
        card = self.bins.cards[0]
        is_older = self.packaged is not None and () < _version(card) < self.packaged.oldest_version
        return card.texts['version'] if is_older else None

    def to_card(self) -> ModelCard:
        return self._written(self.bins.cards[0])

    def to_bins(self) -> list[ModelCard]:
        return [self._written(card) for card in self.bins.cards] if self.bins.limits else []

    def _exchanged(self, parameter: str, value: Value) -> tuple[Value, Self]:
        if self.bins.limits:
            raise InputError('the model has bins; use a .param in its cards')
        card = self._written(self.bins.cards[0])
        old = card.parameters.get(parameter)
        if old is None or isinstance(old, str):
            raise InputError('give it a value on the .model card')
        bins = Bins([replace(card, parameters={**card.parameters, parameter: value})], self.module, is_binned=False)
        if value not in bins.parameters(0).values():
            raise InputError('it has no effect')
        return old, self._unbound(bins)

    def _written(self, card: ModelCard) -> ModelCard:
        values = {name: v if isinstance(v, str) else self.bound(v) for name, v in card.parameters.items()}
        texts = {name: card.texts[name] for name in values if name == 'version' and name in card.texts}
        return ModelCard(card.type, values | texts, card.texts)


def _version(card: ModelCard) -> tuple[int, ...]:
    """The first two digits of `VERSION`, if any. Cards write 3.2.4 also as 3.24."""
    return tuple(int(digit) for digit in re.findall(r'\d', card.texts.get('version', ''))[:2])


def _limits(card: ModelCard) -> list[Value]:
    limits = [value for name in LIMITS if not isinstance(value := card.parameters.get(name, ''), str)]
    if len(limits) < len(LIMITS):
        raise InputError(f'each bin needs a number for {abridged(LIMITS).upper()}')
    return limits


def _translate(card: ModelCard, module: Module, is_binned: bool) -> dict[str, Value | str]:
    """A card's parameters as the module takes them. Raises `InputError` for any that it does not know."""
    known = module.parameters
    given = dict(card.parameters)
    for name in LIMITS if is_binned else ():
        del given[name]
    packaged = PACKAGED.get(module.name)
    if packaged is not None and card.type in packaged.types:
        given = {**packaged.old_defaults.get(_version(card), {}), **_from_spice(given, packaged, card.type, known)}
    check_names(module, given)
    for name, value in given.items():
        if known[name].type == abi.STRING:
            given[name] = card.texts.get(name, str(value)).strip('"\'')
        elif isinstance(value, str):
            raise InputError(f'the model parameter {name.upper()} must be a number, got {value!r}')
    return given


def _from_spice(
    given: Mapping[str, Value | str], packaged: Packaged, card_type: str, known: Mapping[str, object]
) -> dict[str, Value | str]:
    """Translate a card that has one of SPICE's types, like NMOS."""
    found: dict[str, Value | str] = dict(packaged.types[card_type])
    for name, value in given.items():
        is_catalogue = name in IGNORED_PARAMETERS and (name not in known or isinstance(value, str))
        if name in _CHANNEL_FLAGS and card_type.startswith('vdmos'):
            found['type'] = _CHANNEL_FLAGS[name]
        elif not ((name == 'level' and not packaged.extends) or name in packaged.idle or is_catalogue):
            spellings = name, f'{INSTANCE_PREFIX}{name}', packaged.renamed.get(name, name), TNOM_ALIASES.get(name, name)
            found[next(filter(known.__contains__, spellings), name)] = value
    if 'level' not in known:
        found.pop('level', None)
    return without_foreign(card_type, found, [name for name in found if name not in known])
