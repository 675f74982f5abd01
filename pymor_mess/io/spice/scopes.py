"""A netlist's cards sorted into its top level and its subcircuits. Nothing is interpreted before it is needed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple

from pymor_mess.circuits.flat import GROUND_NAMES
from pymor_mess.circuits.mna.analyses import Transient
from pymor_mess.circuits.places import Places
from pymor_mess.core import limits
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, symbol
from pymor_mess.devices.cards.fields import all_names, shortened, split_assignments, take_names
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.expression_stamps import is_behavioural
from pymor_mess.devices.junction import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from pymor_mess.io.spice.cards import Card, CardReader
from pymor_mess.io.spice.expression_parser import Function, parse_expression
from pymor_mess.io.spice.faults import Faults
from pymor_mess.io.spice.notes import Notes

PARAMS_MARK = re.compile(r'(?<!\S)params?\s*:', re.IGNORECASE)
_FUNCTION = re.compile(r'([a-z_]\w*)\s*\(([\w\s,]*)\)\s*=?\s*(\S.*)')
_KEYWORD = re.compile(r'\.?[^\s=(,]*')
_USED_NAME = re.compile(r'(?<![\w.])[a-z_]\w*\b(?!\s*=(?!=))')
#: The names that PSpice and LTspice define, unless a deck does.
_CONSTANTS: dict[str, Value] = {'pi': math.pi, 'e': math.e, 'temp': symbol('temper')}
#: Further ones, which also yield to a parameter that the instances around a card may have.
_FALLBACKS: dict[str, Value] = {
    'vt': (symbol('temper') + ZERO_CELSIUS) * (BOLTZMANN / ELEMENTARY_CHARGE),
    'gmin': 1e-12,
    'boltz': BOLTZMANN,
    'echarge': ELEMENTARY_CHARGE,
    'kelvin': -ZERO_CELSIUS,
    'true': 1.0,
    'false': 0.0,
}
_BRANCHES = ('.elseif', '.elif', '.else')


class Branch(NamedTuple):
    """One case of an `.if`. Its cards are as from `CardReader.blocks`, and are sorted only if it is chosen."""

    place: int
    condition: str
    blocks: list[Card | list[Card]]


class Deck:
    """What the scopes of one netlist share. `place` is that of the card being interpreted."""

    def __init__(self, places: Places) -> None:
        self.places, self.notes, self.place = places, Notes(places), 0
        self.faults = Faults()
        self.top = Scope(self, None, '', [], 0)
        self.controls: list[tuple[int, str, str]] = []
        self.global_nodes = set(GROUND_NAMES)
        self.parameter_names: set[str] = set()
        #: The parameters that X cards give to subcircuits which use them without declaring them.
        self.undeclared_names: set[str] = set()
        self.transient: Transient | None = None
        self.missing_libraries: list[str] = []

    def read(self, reader: CardReader) -> None:
        self.sort(reader.blocks(), self.top)
        self.missing_libraries = reader.missing

    def sort(self, blocks: Iterable[Card | list[Card]], start: Scope) -> None:
        """Add cards to the scope `start`, and to the subcircuits that they open."""
        scope, remaining = start, iter(blocks)
        for block in remaining:
            if isinstance(block, list):
                scope.elements.extend(block)
                continue
            place, keyword = block[0], _keyword(block[1])
            with self.places.at(place):
                if keyword == '.if':
                    scope.conditionals.append(self._branches(block, remaining))
                elif keyword in ('.ends', '.eom') and scope is start:
                    raise InputError(f'{keyword} has no .subckt')
                else:
                    scope = self._sort(scope, *block)
        if scope is not start:
            raise self.places.error(scope.place, f'the subcircuit {scope.name} has no .ends')

    def _branches(self, opening: Card, remaining: Iterator[Card | list[Card]]) -> list[Branch]:
        """Take the cards up to the `.endif` that belongs to the `.if` card `opening`."""
        branches = [Branch(opening[0], _condition(opening[1]), [])]
        depth, has_else = 0, False
        for block in remaining:
            keyword = '' if isinstance(block, list) else _keyword(block[1])
            if isinstance(block, list) or depth or keyword not in (*_BRANCHES, '.endif'):
                branches[-1].blocks.append(block)
                depth += (keyword == '.if') - (keyword == '.endif')
                limits.check_limit('levels of .if', depth, limits.MAX_NESTING)
            elif keyword == '.endif':
                return branches
            elif has_else:
                raise self.places.error(block[0], f'{keyword} follows the .else')
            else:
                condition = _condition(block[1]).removeprefix('if')  # also written as `.else if (...)`
                has_else = keyword == '.else' and not condition
                branches.append(Branch(block[0], '1' if has_else else condition, []))
        raise InputError('.if has no .endif')

    def undefined(self, what: str, name: str) -> InputError:
        missing = self.missing_libraries
        hint = f'; it may be in a library that was not found: {abridged(missing)}' if missing else ''
        return InputError(f'the {what} {name} is not defined{hint}')

    def _sort(self, scope: Scope, place: int, spelled: str) -> Scope:
        """Take in a dot card, and return the scope that the next card is in."""
        keyword = _keyword(spelled)
        spelled = spelled[len(keyword) :].strip()
        text = spelled.lower()
        if keyword in ('.subckt', '.macro'):
            return self._open(scope, place, spelled)
        if keyword in ('.ends', '.eom'):
            return scope.parent or scope
        if keyword in (*_BRANCHES, '.endif'):
            raise InputError(f'{keyword} has no .if')
        if keyword in ('.func', '.function') or (keyword == '.param' and _FUNCTION.fullmatch(text)):
            if (match := _FUNCTION.fullmatch(text)) is None:
                raise InputError(f'expected .func name(arguments) {{expression}}, found {shortened(text)}')
            scope.functions[match[1]] = Function(all_names(match[2]), match[3])
        elif keyword in ('.param', '.params', '.parameter', '.parameters', '.global_param'):
            self._define(scope, place, text if '=' in text else '='.join(text.split(None, 1)))
        elif keyword == '.model':
            (name,), rest = take_names(spelled, 1, "the model's name")
            self._add_model(scope, name.lower(), (place, rest))
        elif keyword == '.global':
            self.global_nodes.update(all_names(text))
        elif keyword in ('.ic', '.dcvolt', '.nodeset'):
            scope.voltages.append((place, keyword, text))
        elif keyword == '.alter':
            scope.elements.append((place, keyword))  # refused only if the scope is used
        else:
            self.controls.append((place, keyword, spelled if keyword == '.title' else text))
        return scope

    def _open(self, parent: Scope, place: int, spelled: str) -> Scope:
        limits.check_limit('levels of subcircuits', len(list(parent.outwards())), limits.MAX_NESTING)
        spelled = PARAMS_MARK.sub(' ', spelled)
        head = split_assignments(spelled.lower())[0]
        names = all_names(spelled.lstrip()[: len(head)])
        if not names:
            raise InputError('.subckt needs a name')
        scope = Scope(self, parent, names[0], names[1:], place)
        self._define(scope, place, spelled.lower().lstrip()[len(head) :])
        self._keep_first(parent.subcircuits, scope.name.lower(), scope, 'subcircuit', place)
        return scope

    def _add_model(self, scope: Scope, name: str, card: Card) -> None:
        binned, _, number = name.rpartition('.')
        if binned and number.isdigit() and name not in scope.models:
            scope.model_bins.setdefault(binned, []).append(name)
        self._keep_first(scope.models, name, card, 'model', card[0])

    def _define(self, scope: Scope, place: int, text: str) -> None:
        head, assignments = split_assignments(text)
        if head:
            raise InputError(f'expected name=value, found {shortened(head)}')
        scope.parameters.update((name, (place, value)) for name, value in assignments.items())
        self.parameter_names.update(assignments)

    def _keep_first(self, definitions: dict, name: str, definition: object, what: str, place: int) -> None:
        if definitions.setdefault(name, definition) is not definition:
            self.notes.passed_over(f'a second definition of the {what} {name}', place)


def _keyword(card: str) -> str:
    return _KEYWORD.findall(card[:100])[0].lower()


def _condition(card: str) -> str:
    return card[len(_keyword(card)) :].strip().lower()


class Scope:
    """The top level or a subcircuit. `name` and `pins` are as spelled; so are the cards of elements and models."""

    def __init__(self, deck: Deck, parent: Scope | None, name: str, pins: list[str], place: int) -> None:
        self.deck, self.parent, self.name, self.pins, self.place = deck, parent, name, pins, place
        self.pin_numbers = {pin.lower(): i for i, pin in reversed(list(enumerate(pins)))}
        self.elements: list[Card] = []
        self.parameters: dict[str, Card] = {}
        self.functions: dict[str, Function] = {}
        self.models: dict[str, Card] = {}
        #: The names of the models `name.1`, `name.2` and so on, under `name`.
        self.model_bins: dict[str, list[str]] = {}
        self.built_models: dict[str, DeviceModel] = {}
        self.refused_models: dict[str, InputError] = {}
        self.subcircuits: dict[str, Scope] = {}
        self.voltages: list[tuple[int, str, str]] = []
        #: The `.if` cards that are not yet decided, each with its branches.
        self.conditionals: list[list[Branch]] = []
        #: The scope as the netlist has it, if this is a `variant` of that.
        self.original = self

    def variant(self) -> Scope:
        """A copy to which the cards of a branch can be added."""
        variant = copy(self)
        for name in ('elements', 'parameters', 'functions', 'models', 'subcircuits', 'voltages', 'conditionals'):
            setattr(variant, name, copy(getattr(self, name)))
        variant.model_bins = {name: list(bins) for name, bins in self.model_bins.items()}
        variant.built_models = {}
        variant.refused_models = {}
        return variant

    def outwards(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.parent

    @cached_property
    def words(self) -> frozenset[str]:
        """All that may be a parameter's name in the scope's own cards."""
        texts = [text for _, text in (*self.elements, *self.parameters.values(), *self.models.values())]
        texts += [function.body for function in self.functions.values()]
        return frozenset(_USED_NAME.findall(' '.join(texts).lower()))

    def subcircuit(self, name: str) -> Scope:
        for scope in self.outwards():
            if name in scope.subcircuits:
                return scope.subcircuits[name]
        raise self.deck.undefined('subcircuit', name)

    def owner_of_model(self, name: str) -> Scope | None:
        if name in self.models or name in self.model_bins:
            return self
        return None if self.parent is None else self.parent.owner_of_model(name)

    def expression(self, text: str) -> Value:
        """Parse a text that may name voltages, currents and the time."""
        return parse_expression(text, self)

    def value(self, text: str) -> Value:
        """Parse a text that depends on parameters alone."""
        value = parse_expression(text, self)
        if value.__class__ is not float and is_behavioural(value):
            raise InputError(f'{shortened(text)} must not depend on voltages, currents or the time here')
        return value

    def values(self, texts: Iterable[str]) -> list[Value]:
        return [self.value(text) for text in texts]

    def lookup(self, name: str) -> Value:
        if name in _CONSTANTS and not any(name in scope.parameters for scope in self.outwards()):
            return _CONSTANTS[name]
        is_known = name in self.deck.parameter_names or name in self.deck.undeclared_names
        if not is_known and name in _FALLBACKS:
            if name in ('vt', 'gmin'):  # a deck may as well have forgotten to define these
                self.remark(f'{name} is not defined, and is taken as the constant of PSpice')
            return _FALLBACKS[name]
        if not is_known and name == 'hertz':
            raise InputError('values that follow the frequency, hertz, are not supported')
        if not is_known and name not in ('time', 'temper'):
            raise self.deck.undefined('parameter', name)
        return symbol(name)

    def function(self, name: str) -> Function | None:
        return next((scope.functions[name] for scope in self.outwards() if name in scope.functions), None)

    def remark(self, text: str) -> None:
        self.deck.notes.remark(text, self.deck.place)
