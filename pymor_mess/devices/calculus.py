"""Derivatives and integrals over time within expressions: `ddt` and `idt`.

An expression holds them as operators do in mathematics: the product of a symbol for the operator and its operand.
"""

from collections.abc import Callable

from pymor_mess.core.expressions import Expression, Value, apply, symbol

#: The operators' symbols, whose names no parameter can have, each with the function that it stands for.
OPERATORS = {'ddt()': 'ddt', 'idt()': 'idt'}


def derivative(operand: Value) -> Value:
    """d(operand)/dt."""
    return symbol('ddt()') * operand


def integral(operand: Value, initial: Value = 0.0) -> Value:
    """`initial` plus the integral of the operand from the start of the transient."""
    from_zero = symbol('idt()') * operand
    return from_zero if initial == 0 else initial + from_zero


def operator_of(value: Value) -> str:
    """`'ddt'` or `'idt'` if the value is such a call, whose operand is then its last argument; otherwise ''."""
    if not isinstance(value, Expression) or value.operation != '*':
        return ''
    first = value.arguments[0]
    is_symbol = isinstance(first, Expression) and first.operation == 'symbol'
    return OPERATORS.get(first.arguments[0], '') if is_symbol else ''


def with_calls_replaced(value: Value, stand_in: Callable[[str, Value], Value]) -> Value:
    """The value with `stand_in(operator, operand)` for each outermost call. Equal calls share one."""
    known: dict[Expression, Value] = {}

    def replaced(part: Value) -> Value:
        if not isinstance(part, Expression) or part.symbols.isdisjoint(OPERATORS):
            return part
        if part not in known:
            operator = operator_of(part)
            if operator:
                known[part] = stand_in(operator, part.arguments[1])
            else:
                known[part] = apply(part.operation, *map(replaced, part.arguments))
        return known[part]

    return replaced(value)
