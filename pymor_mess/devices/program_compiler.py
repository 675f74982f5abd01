"""Translating an expression of the unknowns into a program; see `program.py`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value
from pymor_mess.devices.program_operations import (
    MIN,
    OPERATION_NAMES,
)

TIME = 'time'


@dataclass(frozen=True)
class Program:
    """A compiled expression. Expressions of one shape have equal `instructions`, whatever their numbers and nodes.

    Each of the `terminals` is the difference of two signals, of which the second may be `None`.
    """

    instructions: tuple[int, ...]
    terminals: tuple[tuple[str, str | None], ...]
    parameters: tuple[Value, ...]


def compile_expression(expression: Value, is_signal: Callable[[str], bool]) -> Program:
    """Translate `expression`. Parts that depend on neither a signal nor the time become parameters."""
    terminals: list[tuple[str, str | None]] = []
    parameters: list[Value] = []
    steps: list[tuple[int, list[tuple[int, int]]]] = []
    known: dict[Expression, tuple[int, int]] = {}

    def signal(value: Value) -> str | None:
        named = isinstance(value, Expression) and value.operation == 'symbol' and is_signal(value.arguments[0])
        return value.arguments[0] if named and isinstance(value, Expression) else None

    def register(value: Value) -> tuple[int, int]:
        """The section of the registers that holds `value`, and its place there."""
        if not isinstance(value, Expression) or not (TIME in value.symbols or any(map(is_signal, value.symbols))):
            parameters.append(value)
            return 1, len(parameters) - 1
        if value not in known:
            known[value] = translate(value)
        return known[value]

    def translate(value: Expression) -> tuple[int, int]:
        first, second = map(signal, value.arguments) if value.operation == '-' else (signal(value), None)
        if first and (second or value.operation == 'symbol'):
            terminals.append((first, second))
            return 0, len(terminals) - 1
        if value.operation == 'symbol':
            return 2, 0
        if value.operation not in OPERATION_NAMES:
            raise InputError(f'{value.operation} cannot be applied to voltages, currents or the time')
        steps.append((OPERATION_NAMES.index(value.operation), [register(argument) for argument in value.arguments]))
        return 3, len(steps) - 1

    result = register(expression)
    if not steps:
        steps.append((MIN, [result, result]))
    parameters.append(float(len(terminals)))
    starts = 0, len(terminals), len(terminals) + len(parameters), len(terminals) + len(parameters) + 1
    instructions: list[int] = []
    for operation, operands in steps:
        instructions += [operation, *(starts[section] + place for section, place in operands), 0, 0][:4]
    return Program(tuple(instructions), tuple(terminals), tuple(parameters))
