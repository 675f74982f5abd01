"""`.if`, `.elseif`, `.else` and `.endif`: a scope's cards depend on its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, substitute
from pymor_mess.io.spice.parameters import Parameters
from pymor_mess.io.spice.scopes import Branch, Deck, Scope

Bindings = Mapping[str, Value]


def choose_at_top_level(deck: Deck, circuit: Circuit) -> None:
    """Take in the branches that hold at the top level, one after the other, since each may define parameters."""
    top = deck.top
    while top.conditionals:
        branches = top.conditionals.pop(0)
        number = _first_that_holds(branches, top, {}, Parameters(deck), circuit)
        if number is not None:
            _take_in(top, branches[number])


class Variants:
    """The forms of subcircuits that have conditionals. Each is a scope of its own, made once."""

    def __init__(self, parameters: Parameters, circuit: Circuit) -> None:
        self._parameters, self._circuit = parameters, circuit
        self._known: dict[tuple[Scope, int | None], Scope] = {}

    def choose(self, scope: Scope, bind: Callable[[Scope], Bindings]) -> tuple[Scope, Bindings]:
        """The form of `scope` for one instance, and the instance's parameters, which `bind` gives for any form."""
        bindings = bind(scope)
        while scope.conditionals:
            branches = scope.conditionals[0]
            number = _first_that_holds(branches, scope, bindings, self._parameters, self._circuit)
            if (scope, number) not in self._known:
                variant = self._known[scope, number] = scope.variant()
                del variant.conditionals[0]
                if number is not None:
                    _take_in(variant, branches[number])
            scope, before = self._known[scope, number], scope
            if scope.parameters != before.parameters:
                bindings = bind(scope)
        return scope, bindings


def _first_that_holds(
    branches: list[Branch], scope: Scope, bindings: Bindings, parameters: Parameters, circuit: Circuit
) -> int | None:
    for number, branch in enumerate(branches):
        with scope.deck.places.at(branch.place):
            condition = substitute(scope.value(branch.condition), bindings)
            nominal = parameters.nominal(condition)
            if isinstance(nominal, Expression):
                raise InputError('a condition cannot depend on the temperature')
        if isinstance(condition, Expression):
            circuit.conditions[condition] = bool(nominal)
        if nominal:
            return number
    return None


def _take_in(scope: Scope, branch: Branch) -> None:
    """Add the cards of a branch to the scope. The conditionals among them are decided next."""
    later = scope.conditionals
    scope.conditionals = []
    scope.deck.sort(branch.blocks, scope)
    scope.conditionals += later
