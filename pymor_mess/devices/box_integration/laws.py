"""The nonlinear terms of box integration: Scharfetter and Gummel's flux along edges, and recombination in boxes."""

import math

import numpy as np

from pymor_mess.core.jit import jitable, kernel
from pymor_mess.devices.drift_diffusion.fem import shockley_read_hall
from pymor_mess.operators.banks import DeviceLaw

_SERIES_BELOW = 1e-3
_NO_DENSITY = 1e-100
# The most that a Newton step changes the potential's drop along an edge, in thermal voltages.
_SAFE_DROP = 1.0


@jitable
def bernoulli(x: float) -> tuple[float, float, float]:
    """B(x) = x / (exp(x) - 1), B(-x), and the derivative of ln B(-x). That of ln B(x) is less by one."""
    size = abs(x)
    if size < _SERIES_BELOW:
        small = 1 - size / 2 + size**2 / 12
        slope = 0.5 - size / 12
    else:
        small = size / math.expm1(size)
        slope = (1 - small) / size
    if x < 0:
        return small + size, small, 1 - slope
    return small, small + size, slope


@kernel
def bernoulli_pairs(drops: np.ndarray) -> np.ndarray:
    """B(-x) and B(x) for each x, as two rows: what an edge's flux takes from its first node, and from its second."""
    pairs = np.empty((2, len(drops)))
    for edge in range(len(drops)):
        pairs[1, edge], pairs[0, edge], _ = bernoulli(drops[edge])
    return pairs


@jitable
def _recombination(n: float, p: float, constants: np.ndarray) -> tuple[float, float, float]:
    """The rate and its slopes. Below zero density it follows its tangent, since Newton's method cycles at a kink."""
    electrons = max(n, _NO_DENSITY)
    holes = max(p, _NO_DENSITY)
    rate, by_n, by_p = shockley_read_hall(electrons, holes, constants)
    return rate + by_n * (n - electrons) + by_p * (p - holes), by_n, by_p


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for term in range(len(v)):
        first = p[term, 1] + v[term, 1]
        second = p[term, 2] + v[term, 2]
        if p[term, 3] == 0:
            f[term, 0], jacobian[term, 0, 1], jacobian[term, 0, 2] = _recombination(first, second, shared)
        else:
            against, along, slope = bernoulli(p[term, 0] + v[term, 0])
            f[term, 0] = first * along - second * against
            jacobian[term, 0, 0] = first * along * slope + second * against * (1 - slope)
            jacobian[term, 0, 1] = along
            jacobian[term, 0, 2] = -against


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    largest = 0.0
    for term in range(len(v)):
        largest = max(largest, abs(v[term, 0] - safe[term, 0]))
    fraction = _SAFE_DROP / largest if largest > _SAFE_DROP else 1.0
    for term in range(len(v)):
        for i in range(3):
            step = fraction * (v[term, i] - safe[term, i])
            if fraction == 1:
                safe[term, i] = v[term, i]
            elif i == 0 or step > 0:
                safe[term, i] += step
            else:
                # Far from the solution, a negative density would turn the drift around. So it decays instead.
                density = max(p[term, i] + safe[term, i], 0.0)
                safe[term, i] = density * math.exp(step / density) - p[term, i]


#: A bank is one device, so that all its terms take the same share of a Newton step. A term has one output.
#:
#: For the flux of one carrier along an edge, the terminal values are the fall of its potential energy and its densities
#: at both ends. For the recombination in a box they are 0, n and p. All count from equilibrium, whose values are the
#: first three parameters. The fourth is 1 for a flux. The shared data are those of `shockley_read_hall`.
BOX_INTEGRATION = DeviceLaw('box-integration', _evaluate, limit=_limit, sizes=(3, 1, 4, 3))
