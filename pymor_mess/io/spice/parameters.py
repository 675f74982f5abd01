"""The values of a netlist's parameters: symbols at the top level, and bound for each instance of a subcircuit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, substitute, symbol, symbols_of
from pymor_mess.io.spice.scopes import Deck, Scope

_MOST_FAILURES = 20  # each may have walked through all the other parameters


class Parameters:
    """Parses top-level parameters when they are first needed, so that a library's unused ones are never refused."""

    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self._definitions: dict[str, Value] = {}
        self._numbers: dict[str, Value] = {}
        self._local: dict[Scope, dict[str, Value]] = {}

    def require(self, names: Iterable[str]) -> None:
        """Check that the symbols `names` have values at the top level, or are those of a simulation."""
        top, parsed = self._deck.top, dict[str, Value]()
        pending = [name for name in names if name not in self._definitions]
        while pending:
            name = pending.pop()
            if name in parsed or name in self._definitions or name in ('time', 'temper') or name.endswith(')'):
                continue
            if name not in top.parameters:
                raise self._deck.undefined('parameter', name)
            parsed[name] = self._parse(top, name)
            pending.extend(symbols_of(parsed[name]))
        if parsed:
            for name in self._in_order(top, {name: symbols_of(value) for name, value in parsed.items()}):
                with self._deck.places.at(top.parameters[name][0], name):
                    self._numbers[name] = substitute(parsed[name], self._numbers)
            self._definitions.update(parsed)

    def definitions(self) -> dict[str, Value]:
        """The top-level parameters that are used, and the others as far as they have a value."""
        failures = 0
        for name, (place, _) in self._deck.top.parameters.items():
            try:
                self.require([name])
            except InputError:
                self._deck.notes.passed_over(f'the unused parameter {name}, which has no value', place)
                if (failures := failures + 1) == _MOST_FAILURES:
                    break
        return {name: self._definitions[name] for name in self._deck.top.parameters if name in self._definitions}

    def nominal(self, value: Value) -> Value:
        """What `value` is when the top-level parameters keep their defaults."""
        self.require(symbols_of(value))
        return substitute(value, self._numbers)

    def bind(
        self, scope: Scope, outer: Mapping[str, Value], given: Mapping[str, Value], place: int
    ) -> Mapping[str, Value]:
        """The parameters of the instance of `scope` at `place`, whose card has the `given` ones.

        As in ngspice, a name in any of their values means the instance's own parameter, given or not. It means one of
        the `outer` instances if there is no own one, or if it stands in its own definition, as in `w={2*w}`.
        """
        if not scope.parameters and not given:
            return outer
        parsed = self._local.setdefault(scope, {})
        for name in scope.parameters:
            if name not in given and name not in parsed:
                parsed[name] = self._parse(scope, name)
        values = {name: given[name] if name in given else parsed[name] for name in (*scope.parameters, *given)}
        needs = {name: symbols_of(value).intersection(values) - {name} for name, value in values.items()}
        _break_circles(needs, given)
        bindings = dict(outer)
        for name in self._in_order(scope, needs):
            visible = bindings
            if name in given:
                visible = {**outer, **{other: bindings[other] for other in needs[name]}}
            with self._deck.places.at(place if name in given else scope.parameters[name][0], name):
                bindings[name] = substitute(values[name], visible)
        for name in sorted(set().union(*map(needs.__getitem__, given))):
            is_outside_too = name in outer or name in self._deck.top.parameters
            if is_outside_too and bindings[name] != outer.get(name, symbol(name)):
                remark = f'{name} on a card that calls {scope.name} is the {name} of that instance, as in ngspice'
                self._deck.notes.remark(remark, place)
        return bindings

    def _parse(self, scope: Scope, name: str) -> Value:
        place, text = scope.parameters[name]
        with self._deck.places.at(place, name):
            if name in ('time', 'temper'):
                raise InputError('this name is reserved')
            return scope.value(text)

    def _in_order(self, scope: Scope, needs: Mapping[str, frozenset[str]]) -> list[str]:
        if not any(needs.values()):
            return list(needs)
        try:
            return [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            cycle = error.args[1]
            message = f'parameters are defined by each other: {" -> ".join(cycle)}'
            raise self._deck.places.error(scope.parameters[cycle[0]][0], message) from None


def _break_circles(needs: dict[str, frozenset[str]], given: Mapping[str, Value]) -> None:
    """Where an instance's parameters need each other, let the first one that is given take the outer values."""
    for name in [name for name in needs if name in given]:
        needs[name] = frozenset(other for other in needs[name] if name not in _all_needed(other, needs))


def _all_needed(name: str, needs: Mapping[str, frozenset[str]]) -> set[str]:
    found: set[str] = set()
    pending = [name]
    while pending:
        new = needs[pending.pop()] - found
        found |= new
        pending.extend(new)
    return found
