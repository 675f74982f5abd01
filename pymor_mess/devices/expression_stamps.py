"""Stamps expressions of the unknowns: linear ones as matrix entries, the others as banks of programs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, apply, symbol, symbols_of
from pymor_mess.core.waveforms import Constant
from pymor_mess.devices.calculus import OPERATORS, with_calls_replaced
from pymor_mess.devices.program import PROGRAM
from pymor_mess.devices.program_compiler import TIME, Program, compile_expression
from pymor_mess.devices.stamping.assembler import RATE, RATE_SCALE, Assembler, Pair
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.solvers.scales import Quantity

# A signal that each element has for itself: the difference of two unknowns that its class chooses.
_OWN_PLUS, _OWN_MINUS = 'own(plus)', 'own(minus)'
OWN = symbol(_OWN_PLUS) - symbol(_OWN_MINUS)
#: The unit of an integral is not known, so each is measured mainly against itself.
_INTEGRAL = Quantity('integral', 1e-12, 1e-6)
_HOLDING_SIEMENS = 1e10
_GROUND_SIGNALS = frozenset({'v(0)', 'v(gnd)'})


def is_behavioural(value: Value) -> bool:
    """Whether `value` depends on a voltage, a current or the time."""
    return any(name == TIME or name in OPERATORS or _is_signal(name) for name in symbols_of(value))


def _is_signal(name: str) -> bool:
    return name.startswith(('v(', 'i(', 'own('))


def _linear_form(value: Value, memo: dict[Expression, Any]) -> dict[str | None, Value] | None:
    """The factor of each signal, and the constant under `None`; or `None` if `value` is not of this form."""
    if not isinstance(value, Expression) or not is_behavioural(value):
        return {None: value}
    if value.operation == 'symbol':
        return None if value.arguments[0] == TIME else {value.arguments[0]: 1.0}
    if value.operation not in ('+', '-', '*', '/'):
        return None
    if value not in memo:
        left, right = (_linear_form(argument, memo) for argument in value.arguments)
        memo[value] = None if left is None or right is None else _combine(value.operation, left, right)
    return memo[value]


def _combine(
    operation: str, left: Mapping[str | None, Value], right: Mapping[str | None, Value]
) -> dict[str | None, Value] | None:
    if operation in ('+', '-'):
        return {**left, **{key: apply(operation, left.get(key, 0.0), factor) for key, factor in right.items()}}
    if operation == '*' and left.keys() == {None}:
        left, right = right, left
    if right.keys() != {None} or (operation == '/' and right[None] == 0):
        return None
    return {key: apply(operation, factor, right[None]) for key, factor in left.items()}


def stamp_expressions(
    group: Group,
    mna: Assembler,
    expressions: np.ndarray,
    rows: Pair,
    own: Pair = (GROUND, GROUND),
    dynamic: bool = False,
) -> None:
    """Add each expression to j, or to q if `dynamic`, in row rows[0], and subtract it in row rows[1]."""
    rows, own = (tuple(np.broadcast_to(part, len(group)) for part in pair) for pair in (rows, own))
    expressions = _without_calculus(group, mna, expressions, own)

    def unknown(element: int, signal: str | None) -> int:
        if signal is None or signal in _GROUND_SIGNALS:
            return GROUND
        if signal in (_OWN_PLUS, _OWN_MINUS):
            return own[signal == _OWN_MINUS][element]
        if signal.startswith('own('):
            return int(signal[4:-1])
        if signal.startswith('i('):
            return mna.branches([signal[2:-1]])[0]
        if (node := mna.index(signal)) is None:
            raise InputError(f'{group.names[element]} uses {signal}, but no element is connected to that node')
        return node

    def rows_of(elements: Sequence[int]) -> Pair:
        return tuple(part[list(elements)] for part in rows)

    entries: list[tuple[int, int, Value]] = []
    offsets: dict[int, Value] = {}
    shapes: dict[tuple[Any, ...], dict[int, Program]] = defaultdict(dict)
    for element, form in enumerate(_translations(expressions.tolist())):
        if isinstance(form, Program):
            shapes[form.instructions, len(form.terminals), len(form.parameters)][element] = form
            continue
        entries += [(element, unknown(element, signal), factor) for signal, factor in form.items() if signal]
        if form.get(None, 0.0) != 0 and not dynamic:
            offsets[element] = form[None]

    if entries:
        elements, columns, factors = zip(*entries, strict=True)
        add = mna.add_dynamic if dynamic else mna.add_static
        add(rows_of(elements), (np.array(columns), GROUND), mna.array(factors))
    names = [f'{group.names[element]}#offset' for element in offsets]
    mna.add_sources(names, rows_of(list(offsets)), [Constant(offset) for offset in offsets.values()])
    for (instructions, terminals, _), programs in shapes.items():
        signals = [[unknown(e, s) for pair in program.terminals for s in pair] for e, program in programs.items()]
        inputs = np.array(signals, int).T.reshape(terminals, 2, len(programs))
        parameters = zip(*(program.parameters for program in programs.values()), strict=True)
        outputs = [rows_of(list(programs))]
        mna.add_bank(
            PROGRAM,
            [group.names[element] for element in programs],
            [mna.array(column) for column in parameters],
            [tuple(pair) for pair in inputs],
            *(((), outputs) if dynamic else (outputs, ())),
            shared=np.array(instructions, float),
        )


def _without_calculus(group: Group, mna: Assembler, expressions: np.ndarray, own: Pair) -> np.ndarray:
    """The expressions with a new unknown, the signal `own(index)`, in the place of each derivative and integral."""
    if symbols_of(*expressions.tolist()).isdisjoint(OPERATORS):
        return expressions

    def stand_in(element: int, operator: str, operand: Value) -> Value:
        is_derivative = operator == 'ddt'
        name = f'{operator}({group.names[element]}#{len(mna.names)})'
        (unknown,) = mna.add_unknowns([name], RATE if is_derivative else _INTEGRAL).tolist()
        row = unknown, GROUND
        if is_derivative:
            mna.add_static(row, row, 1.0)
        else:
            mna.add_dynamic(row, row, RATE_SCALE)
            mna.add_at_operating_point(row, row, _HOLDING_SIEMENS)
        alone = replace(group, names=[name], nodes=group.nodes[:, [element]], devices=[None])
        own_signal = tuple(part[element] for part in own)
        stamp_expressions(alone, mna, np.array([-RATE_SCALE * operand]), row, own_signal, dynamic=is_derivative)
        signal = symbol(f'own({unknown})')
        return signal / RATE_SCALE if is_derivative else signal

    replaced = [with_calls_replaced(value, partial(stand_in, i)) for i, value in enumerate(expressions.tolist())]
    return np.array(replaced, object)


def _translations(expressions: Sequence[Value]) -> Iterator[Program | dict[str | None, Value]]:
    memo: dict[Expression, Any] = {}
    for expression in expressions:
        yield _linear_form(expression, memo) or compile_expression(expression, _is_signal)
