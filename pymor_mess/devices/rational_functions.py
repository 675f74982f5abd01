"""Expressions of the Laplace variable as quotients of polynomials, whose coefficients may hold parameters."""

from itertools import zip_longest

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, symbol, symbols_of

#: The coefficients of 1, s, s^2 and so on.
Polynomial = tuple[Value, ...]
Quotient = tuple[Polynomial, Polynomial]

_VARIABLE = 's()'  # no parameter can have this name
S = symbol(_VARIABLE)
_HIGHEST_DEGREE = 24


def quotient_of(value: Value) -> Quotient:
    """The numerator and the denominator of a rational function of `S`. Anything else raises `InputError`."""
    if not isinstance(value, Expression) or _VARIABLE not in value.symbols:
        return (value,), (1.0,)
    operation = value.operation
    if operation == 'symbol':
        return (0.0, 1.0), (1.0,)
    if operation == 'pow':
        return _power(*value.arguments)
    if operation not in ('+', '-', '*', '/'):
        raise InputError(f'LAPLACE supports only rational functions of s, not {operation}()')
    (a, b), (c, d) = map(quotient_of, value.arguments)
    if operation == '*':
        return reduced(_product(a, c), _product(b, d))
    if operation == '/':
        return reduced(a, c) if b == d else reduced(_product(a, d), _product(b, c))
    if operation == '-':
        c = _product(c, (-1.0,))
    return reduced(_sum(a, c), b) if b == d else reduced(_sum(_product(a, d), _product(c, b)), _product(b, d))


def reduced(numerator: Polynomial, denominator: Polynomial) -> Quotient:
    """The quotient without common factors s, which would leave it undefined at DC, and without leading zeros."""
    if all(coefficient == 0 for coefficient in denominator):
        raise InputError('the denominator of LAPLACE is zero')
    if all(coefficient == 0 for coefficient in numerator):
        return (0.0,), (1.0,)
    while numerator[0] == 0 and denominator[0] == 0:
        numerator = numerator[1:]
        denominator = denominator[1:]
    while numerator[-1] == 0:
        numerator = numerator[:-1]
    while denominator[-1] == 0:
        denominator = denominator[:-1]
    if max(len(numerator), len(denominator)) > _HIGHEST_DEGREE + 1:
        raise InputError(f'the degree of LAPLACE is past the limit of {_HIGHEST_DEGREE}')
    return numerator, denominator


def _power(base: Value, exponent: Value) -> Quotient:
    if symbols_of(exponent) or not isinstance(exponent, float) or not exponent.is_integer():
        raise InputError('LAPLACE supports only rational functions of s, so its exponents must be whole numbers')
    if abs(exponent) > _HIGHEST_DEGREE:
        raise InputError(f'the degree of LAPLACE is past the limit of {_HIGHEST_DEGREE}')
    if isinstance(base, Expression) and base.operation == 'abs' and exponent % 2:  # how the parser reads an odd power
        base = base.arguments[0]
    a, b = quotient_of(base)[:: 1 if exponent > 0 else -1]
    result: Quotient = (1.0,), (1.0,)
    for _ in range(int(abs(exponent))):
        result = reduced(_product(result[0], a), _product(result[1], b))
    return result


def _sum(first: Polynomial, second: Polynomial) -> Polynomial:
    return tuple(b if a == 0 else a if b == 0 else a + b for a, b in zip_longest(first, second, fillvalue=0.0))


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    total: Polynomial = ()
    for degree, a in enumerate(first):
        terms = (0.0 if a == 0 or b == 0 else b if a == 1 else a if b == 1 else a * b for b in second)
        total = _sum(total, (*[0.0] * degree, *terms))
    return total
