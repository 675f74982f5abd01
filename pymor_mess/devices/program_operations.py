"""The operations of a device's program, with their derivatives. Each has a value for any argument."""

from __future__ import annotations

import math

import numpy as np

from pymor_mess.core.jit import jitable

# Saved models hold the places in this list, so it may only grow at its end.
OPERATION_NAMES = (
    *('+', '-', '*', '/', 'pow', 'min', 'max', 'atan2', 'if', '<', '<=', '>', '>=', '==', '!=', 'and', 'or'),
    *('abs', 'sign', 'floor', 'ceil', 'sqrt', 'exp', 'ln', 'log10', 'sin', 'cos', 'tan', 'asin', 'acos', 'atan'),
    *('sinh', 'cosh', 'tanh', 'asinh', 'acosh', 'atanh'),
)
_ADD, _SUBTRACT, MULTIPLY, _DIVIDE, _POW, MIN, _MAX, _ATAN2, IF, _LT, _LE, _GT, _GE, _EQ, _NE, _AND, _OR = range(17)
ABS, _SIGN, _FLOOR, _CEIL, _SQRT, _EXP, _LN, _LOG10, _SIN, _COS, _TAN, _ASIN, _ACOS, _ATAN = range(17, 31)
_SINH, _COSH, _TANH, _ASINH, _ACOSH, _ATANH = range(31, 37)
ALMOST_ZERO = 1e-32  # stands in for a zero divisor, as in ngspice
_LARGEST_EXPONENT = 228.0
RESTRICTED = _SQRT, _LN, _LOG10, _ASIN, _ACOS, _ACOSH, _ATANH


@jitable
def _power(a: float, b: float, infinity: float) -> tuple[float, float, float]:
    if a == 0:
        return (infinity**-b if b < 0 else 1.0 if b == 0 else 0.0), (1.0 if b == 1 else 0.0), 0.0
    if b == 2:
        return a * a, 2 * a, a * a * math.log(abs(a))
    value = a**b if b == math.floor(b) else abs(a) ** b
    return value, b * value / a, value * math.log(abs(a))


@jitable
def arithmetic(operation: int, a: float, b: float) -> tuple[float, float, float]:
    """A sum, a difference or a product, and its derivatives by a and b."""
    if operation == _ADD:
        return a + b, 1.0, 1.0
    if operation == _SUBTRACT:
        return a - b, 1.0, -1.0
    return a * b, b, a


@jitable
def binary(operation: int, a: float, b: float, infinity: float) -> tuple[float, float, float]:
    """Like `arithmetic`, for the other operations on a and b. `infinity` stands in for 1 / 0."""
    if operation == _DIVIDE:
        return (a * infinity, infinity, 0.0) if b == 0 else (a / b, 1 / b, -a / b / b)
    if operation == _POW:
        return _power(a, b, infinity)
    if operation == _ATAN2:
        square = max(a * a + b * b, ALMOST_ZERO)
        return math.atan2(a, b), b / square, -a / square
    if operation <= _MAX:
        return (a, 1.0, 0.0) if (a <= b if operation == MIN else a >= b) else (b, 0.0, 1.0)
    truths = a < b, a <= b, a > b, a >= b, a == b, a != b, a != 0 and b != 0, a != 0 or b != 0
    return (1.0 if truths[operation - _LT] else 0.0), 0.0, 0.0


@jitable
def _exp(a: float) -> tuple[float, float]:
    slope = math.exp(min(a, _LARGEST_EXPONENT))
    return slope * (1 + max(a - _LARGEST_EXPONENT, 0.0)), slope


@jitable
def unary(operation: int, a: float, infinity: float) -> tuple[float, float]:
    """The value and its derivative. Beyond its domain a function is flat, so that Newton's method can come back."""
    if operation <= _SIGN:
        sign = 1.0 if a > 0 else -1.0 if a < 0 else 0.0
        return (abs(a), sign) if operation == ABS else (sign, 0.0)
    if operation <= _CEIL:
        return (np.floor(a) if operation == _FLOOR else np.ceil(a)), 0.0
    if operation == _SQRT:
        return (0.0, 0.0) if a <= 0 else (math.sqrt(a), 0.5 / math.sqrt(a))
    if operation == _EXP:
        return _exp(a)
    if operation <= _LOG10:
        unit = 1.0 if operation == _LN else 1 / math.log(10.0)
        return (-unit * min(infinity, _LARGEST_EXPONENT), 0.0) if a <= 1e-99 else (unit * math.log(a), unit / a)
    if operation <= _COS:
        return (math.sin(a), math.cos(a)) if operation == _SIN else (math.cos(a), -math.sin(a))
    if operation == _TAN:
        return math.tan(a), 1 / math.cos(a) ** 2
    if operation <= _ACOS:
        angle, slope = (math.copysign(math.pi / 2, a), 0.0) if abs(a) >= 1 else (math.asin(a), (1 - a * a) ** -0.5)
        return (angle, slope) if operation == _ASIN else (math.pi / 2 - angle, -slope)
    if operation == _ATAN:
        return math.atan(a), 1 / (1 + a * a)
    if operation <= _COSH:
        if abs(a) < _LARGEST_EXPONENT:
            return (math.sinh(a), math.cosh(a)) if operation == _SINH else (math.cosh(a), math.sinh(a))
        value, slope = _exp(abs(a))
        half = math.copysign(0.5, a)
        return (half * value, 0.5 * slope) if operation == _SINH else (0.5 * value, half * slope)
    if operation == _TANH:
        return math.tanh(a), 1 - math.tanh(a) ** 2
    if operation == _ASINH:
        return math.asinh(a), 1 / math.hypot(a, 1.0)
    if operation == _ACOSH:
        return (0.0, 0.0) if a <= 1 else (math.acosh(a), 1 / math.sqrt(a * a - 1))
    return (math.copysign(_LARGEST_EXPONENT, a), 0.0) if abs(a) >= 1 else (math.atanh(a), 1 / (1 - a * a))


@jitable
def beyond_domain(operation: int, a: float) -> float:
    if operation not in RESTRICTED:
        return 0.0
    return -a if operation <= _LOG10 else 1 - a if operation == _ACOSH else abs(a) - 1
