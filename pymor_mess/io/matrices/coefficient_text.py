"""Coefficients as text in pyMOR's notation, such as `-h[0] * s**2`. The text is parsed and never run.

The netlists' parser does not serve here: SPICE ignores case, has no vectors, and reads x**3 as |x|**3.
"""

import ast
import math

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, apply, symbol

_OPERATORS = {ast.Add: '+', ast.Sub: '-', ast.Mult: '*', ast.Div: '/', ast.Pow: 'pow'}
_OPERATORS |= {ast.Lt: '<', ast.LtE: '<=', ast.Gt: '>', ast.GtE: '>=', ast.Eq: '==', ast.NotEq: '!='}  # type: ignore[dict-item]


def parse_coefficient(text: str) -> Value:
    """Numbers, `pi`, parameters `p` and `p[i]`, `+ - * / **` (or `^`), and functions such as `sqrt` and `exp`."""
    try:
        return _value(ast.parse(text.strip().replace('^', '**'), mode='eval').body)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        raise InputError(f'cannot read the coefficient {text[:80]!r}: {getattr(error, "msg", error)}') from None


def _value(node: ast.expr) -> Value:
    match node:
        case ast.Constant(int(number) | float(number)):
            return apply('*', 1.0, number)
        case ast.Name(name):
            return math.pi if name == 'pi' else symbol(name)
        case ast.Subscript(ast.Name(name), ast.Constant(int(index))):
            return symbol(f'{name}[{index}]')
        case ast.UnaryOp(ast.UAdd(), operand):
            return _value(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand)
        case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], _value(left), _value(right))  # type: ignore[index]
        case ast.Call(ast.Name(name), arguments, []):
            return apply('ln' if name == 'log' else name, *map(_value, arguments))
    raise InputError(f'{ast.unparse(node)[:40]} is not arithmetic on real numbers and parameters')
