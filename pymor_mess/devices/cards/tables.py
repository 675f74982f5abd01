"""SPICE's POLY and TABLE as expressions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement, count, pairwise
from operator import mul

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, apply

_ROUNDED_SHARE = 0.1  # of the shorter segment, on each side of a table's corner


def pairs(values: Sequence[Value], what: str) -> list[tuple[Value, Value]]:
    """Each two of the `values`. An error calls their list `what`."""
    if len(values) % 2 or not values:
        raise InputError(f'{what} needs pairs of values, got {len(values)} value(s)')
    return list(zip(values[::2], values[1::2], strict=True))


def polynomial(controls: Sequence[Value], coefficients: Sequence[Value]) -> Value:
    """SPICE's POLY: the coefficients of 1, a, b, a a, a b, b b, a a a and so on, for the controls a and b."""
    if not controls or not coefficients:
        raise InputError('a polynomial needs at least one control and one coefficient')
    monomials = (factors for degree in count() for factors in combinations_with_replacement(controls, degree))
    terms = [reduce(mul, factors, c) for c, factors in zip(coefficients, monomials, strict=False) if c != 0]
    while len(terms) > 1:  # sum in pairs, to keep the expression shallow
        terms = [sum(terms[i + 1 : i + 2], terms[i]) for i in range(0, len(terms), 2)]
    return terms[0] if terms else 0.0


def table(x: Value, points: Sequence[tuple[Value, Value]], extrapolate: bool = False, rounded: bool = False) -> Value:
    """Interpolate linearly between the `points`. Beyond them, hold the end values or `extrapolate`.

    `rounded` holds the ends, and turns each corner into a parabola, as ngspice does for the TABLE of E and G.
    """
    if not points:
        raise InputError('a table needs at least one point')
    known = [at for at, _ in points if not isinstance(at, Expression)]
    if len(known) > 1 and all(a > b for a, b in pairwise(known)):
        points, known = points[::-1], known[::-1]
    if any(a > b for a, b in pairwise(known)):
        raise InputError(f'the inputs of a table must be in order, got {", ".join(f"{at:g}" for at in known[:8])}')
    # Each piece is the input at which it starts, and its value.
    pieces = [(x0, y0 + (y1 - y0) / (x1 - x0) * (x - x0)) for (x0, y0), (x1, y1) in pairwise(points) if x0 != x1]
    if rounded and pieces and len(pieces) == len(points) - 1:  # a table with a jump keeps its corners
        pieces = _rounded_pieces(x, points)
    elif not extrapolate or not pieces:
        pieces = [points[0], *pieces, points[-1]]

    def choose(pieces: Sequence[tuple[Value, Value]]) -> Value:
        if not (half := len(pieces) // 2):
            return pieces[0][1]
        return apply('if', apply('<', x, pieces[half][0]), choose(pieces[:half]), choose(pieces[half:]))

    return choose(pieces)


def _rounded_pieces(x: Value, points: Sequence[tuple[Value, Value]]) -> list[tuple[Value, Value]]:
    widths = [x1 - x0 for (x0, _), (x1, _) in pairwise(points)]
    slopes = [(y1 - y0) / width for ((_, y0), (_, y1)), width in zip(pairwise(points), widths, strict=True)]
    sides = zip(pairwise([0.0, *slopes, 0.0]), pairwise([widths[0], *widths, widths[-1]]), strict=True)
    pieces = [points[0]]
    for (at, y), ((left, right), neighbours) in zip(points, sides, strict=True):
        reach = _ROUNDED_SHARE * apply('min', *neighbours)
        inside = x - (at - reach)
        pieces.append((at - reach, y - left * reach + inside * (left + (right - left) / (4 * reach) * inside)))
        pieces.append((at + reach, y + right * (x - at)))
    return pieces
