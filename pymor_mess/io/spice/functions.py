"""The functions and operators of SPICE expressions, in terms of the `OPERATIONS` of an `Expression`."""

from collections.abc import Callable, Sequence
from functools import reduce

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import OPERATIONS, Value, apply
from pymor_mess.devices.calculus import derivative, integral
from pymor_mess.devices.cards.tables import pairs, table
from pymor_mess.devices.expression_stamps import is_behavioural

_ALIASES = {
    'log': 'ln',
    'sgn': 'sign',
    'arcsin': 'asin',
    'arccos': 'acos',
    'arctan': 'atan',
    'square': 'sqr',
    'ternary_fcn': 'if',
    'sdt': 'idt',
}
#: ngspice's comparisons with zero.
_SIGN_TESTS = {'eq0': '==', 'ne0': '!=', 'gt0': '>', 'lt0': '<', 'ge0': '>=', 'le0': '<='}
#: Distributions, which take their nominal value, the first argument. Each has the numbers of arguments that it takes.
_DISTRIBUTIONS = {'agauss': (2, 3), 'gauss': (2, 3), 'aunif': (2,), 'unif': (2,), 'limit': (2,), 'mc': (2,)}
_RANDOM = ('rand', 'random', 'white', 'flat')
_WITH_MEMORY = ('idtmod', 'delay', 'absdelay', 'laplace')


def call(name: str, arguments: Sequence[Value]) -> Value:
    """Apply a built-in function."""
    name = _ALIASES.get(name, name)
    if name in ('min', 'max') and len(arguments) > 2:
        return reduce(lambda a, b: apply(name, a, b), arguments)
    if name in _SIGN_TESTS and len(arguments) == 1:
        return apply(_SIGN_TESTS[name], arguments[0], 0.0)
    if name in ('table', 'tbl', 'pwl'):
        points = pairs(arguments[1:], name)
        return table(arguments[0], points, extrapolate=name == 'pwl')
    if len(arguments) in _DISTRIBUTIONS.get(name, ()) and not any(map(is_behavioural, arguments)):
        return arguments[0]
    if name == 'idt':
        if len(arguments) not in (1, 2) or any(map(is_behavioural, arguments[1:])):
            raise InputError('idt takes an integrand and a constant initial value; a reset is not supported')
        return integral(*arguments)
    if name in _LOWERED:
        function = _LOWERED[name]
        if len(arguments) != function.__code__.co_argcount:
            raise InputError(f'{name} takes {function.__code__.co_argcount} argument(s), got {len(arguments)}')
        return function(*arguments)
    if name in _DISTRIBUTIONS:
        raise InputError(f'{name} takes a nominal value and a spread, which depend on parameters alone')
    if name in _RANDOM or name in _WITH_MEMORY:
        raise InputError(f'the function {name} is not supported')
    if name not in OPERATIONS:
        raise InputError(f'unknown function {name!r}')
    return apply(name, *arguments)


def power_of_magnitude(base: Value, exponent: Value) -> Value:
    """ngspice's `**` and `^`."""
    even = isinstance(exponent, float) and exponent % 2 == 0
    return apply('pow', base if even else apply('abs', base), exponent)


def remainder(a: Value, b: Value) -> Value:
    return a - b * _truncated(apply('/', a, b))


def _signed_power(base: Value, exponent: Value) -> Value:
    return apply('sign', base) * power_of_magnitude(base, exponent)


def _truncated(x: Value) -> Value:
    return apply('sign', x) * apply('floor', apply('abs', x))


def _nearest_even(x: Value) -> Value:
    rounded = apply('floor', x + 0.5)
    return apply('if', apply('==', rounded - x, 0.5), 2 * apply('floor', 0.5 * rounded), rounded)


def _limit(x: Value, a: Value, b: Value) -> Value:
    return apply('min', apply('max', x, apply('min', a, b)), apply('max', a, b))


def _soft_minimum(x: Value, ceiling: Value, width: Value) -> Value:
    """LTspice's `uplim`, with the parabola that ngspice puts within `width` of the ceiling."""
    overlap = apply('max', width - apply('abs', x - ceiling), 0.0)
    return apply('min', x, ceiling) - overlap * overlap / (4 * width)


# ngspice gives pow and pwr one meaning in parameters and the other in behavioural sources.
_LOWERED: dict[str, Callable[..., Value]] = {
    'pow': lambda x, y: power_of_magnitude(x, y) if is_behavioural(x) else apply('pow', x, y),
    'pwr': lambda x, y: _signed_power(x, y) if is_behavioural(x) else power_of_magnitude(x, y),
    'pwrs': _signed_power,
    'ddt': derivative,
    'sqr': lambda x: x * x,
    'hypot': lambda x, y: apply('sqrt', x * x + y * y),
    'int': _truncated,
    'nint': _nearest_even,
    'round': lambda x: apply('sign', x) * apply('floor', apply('abs', x) + 0.5),
    'mod': remainder,
    'fmod': remainder,
    'limit': _limit,
    'uplim': _soft_minimum,
    'dnlim': lambda x, floor, width: -_soft_minimum(-x, -floor, width),
    'cbrt': lambda x: _signed_power(x, 1 / 3),
    'u': lambda x: 0.5 * apply('sign', x) + 0.5,
    'u2': lambda x: _limit(x, 0.0, 1.0),
    'stp': lambda x: apply('>', x, 0.0),
    'uramp': lambda x: apply('max', x, 0.0),
    'buf': lambda x: apply('>', x, 0.5),
    'inv': lambda x: apply('<=', x, 0.5),
}
