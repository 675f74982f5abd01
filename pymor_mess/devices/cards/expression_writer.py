"""Expressions as text that means the same to our parser and to ngspice."""

from pymor_mess.core.expressions import Expression, Value
from pymor_mess.devices.calculus import operator_of
from pymor_mess.devices.expression_stamps import is_behavioural

_INFIX = {'and': '&&', 'or': '||'}


def format_value(value: Value) -> str:
    """A number with all its digits, or an expression in braces."""
    return f'{{{format_expression(value)}}}' if isinstance(value, Expression) else repr(float(value))


def format_expression(value: Value) -> str:
    """A value as it stands within braces."""
    if not isinstance(value, Expression):
        return f'({float(value)!r})' if value < 0 else repr(float(value))
    operation, arguments = value.operation, value.arguments
    if operation == 'symbol':
        return arguments[0]
    if operator := operator_of(value):
        return f'{operator}({format_expression(arguments[1])})'
    texts = [format_expression(argument) for argument in arguments]
    if operation == 'if':
        return '({} ? {} : {})'.format(*texts)
    if operation == 'pow' and is_behavioural(arguments[0]):  # there, pow takes the magnitude of its base
        base, exponent = arguments
        if base.operation == 'abs' and not (isinstance(exponent, float) and exponent % 2 == 0):
            texts[0] = format_expression(base.arguments[0])
        elif isinstance(exponent, float) and exponent % 2 == 1:
            operation = 'pwr'
    if operation in _INFIX or not operation.isalnum():
        return f'({texts[0]} {_INFIX.get(operation, operation)} {texts[1]})'
    return f'{"sgn" if operation == "sign" else operation}({", ".join(texts)})'
