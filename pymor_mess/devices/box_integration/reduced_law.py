"""The law of a reduced device on a mesh: box integration's terms at a few edges and nodes, tested with the bases.

A density is c0 exp(s (psi - phi)), so it stays positive. Terminal values: the coordinates of psi, the electrons and the
holes, then the voltages that only `trusted` reads. Outputs: the charges for all those coordinates, then the currents
for the carriers' ones. A device's row of parameters is its packed `Samples`.
"""

import math

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import borrowed, jitable
from pymor_mess.devices.box_integration.block import watched_pairs
from pymor_mess.devices.box_integration.laws import bernoulli
from pymor_mess.devices.box_integration.samples import CarrierSamples, Samples, checked_samples, unpack
from pymor_mess.devices.drift_diffusion.fem import shockley_read_hall
from pymor_mess.operators.banks import BankSizes, DeviceLaw

_CANCELLING_BELOW = 0.1  # a smaller fall of the quasi-Fermi level makes a flux the difference of two near equals
# How far the logarithm of a density may rise and fall in one Newton step.
_SAFE_GROWTH = 2.0
_SAFE_FAINT_GROWTH = 5.0
_SAFE_FALL = 15.0
# A step of the biases beyond the first of these, in thermal voltages, leaps to a stored state at most the second away.
_SHORTEST_LEAP = 16.0
_LONGEST_LEAP = 40.0


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for device in range(len(v)):
        samples = unpack(borrowed(p)[device])
        out = f[device]
        derivatives = jacobian[device] if len(jacobian) else np.zeros((0, 0))
        out[:] = 0.0
        derivatives[:] = 0.0
        electron_places, hole_places = _places(samples)
        n = _add_carrier(samples.electrons, electron_places, len(samples.stiffness), v[device], out, derivatives)
        p_ = _add_carrier(samples.holes, hole_places, len(samples.stiffness), v[device], out, derivatives)
        _add_recombination(samples, n, p_, out, derivatives)
        _add_conduction(samples, v[device], out, derivatives)


@jitable
def _places(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """For each carrier, the terminal values on which its matrices act."""
    electrons = np.arange(samples.electrons.densities.shape[1])
    holes = np.arange(samples.holes.densities.shape[1])
    for i in range(len(holes) - samples.holes.falls.shape[1], len(holes)):
        holes[i] += samples.electrons.falls.shape[1]
    return electrons, holes


@jitable
def _picked(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    picked = np.empty(len(places))
    for i in range(len(places)):
        picked[i] = values[places[i]]
    return picked


@jitable
def _add_carrier(
    carrier: CarrierSamples, places: np.ndarray, size: int, v: np.ndarray, out: np.ndarray, jacobian: np.ndarray
) -> np.ndarray:
    """Add the carrier's charges and fluxes, and return its densities. There are `size` charges in all."""
    modes = carrier.densities
    width = len(places)
    own = width - carrier.falls.shape[1]  # where its own coordinates start
    coordinates = _picked(v, places)
    logarithms = np.dot(modes, coordinates)
    densities = np.empty(len(modes))
    for node in range(len(modes)):
        logarithms[node] += carrier.equilibrium[0, node]
        densities[node] = math.exp(logarithms[node])

    boxes = len(carrier.boxes)
    charges = np.empty(boxes)
    by_charge = np.empty((boxes if len(jacobian) else 0, width))
    for box in range(boxes):
        charges[box] = carrier.boxes[box, 0] * (densities[box] - carrier.boxes[box, 1])
        for i in range(width if len(jacobian) else 0):
            by_charge[box, i] = carrier.boxes[box, 0] * densities[box] * modes[box, i]
    _add_tested(modes[:boxes], charges, by_charge, places, 0, places, out, jacobian)

    falls = np.dot(carrier.falls, coordinates[own:])
    fluxes = np.empty(len(falls))
    by_flux = np.empty((len(falls) if len(jacobian) else 0, width))
    for edge in range(len(falls)):
        first, second = int(carrier.edges[edge, 1]), int(carrier.edges[edge, 2])
        against, along, slope = bernoulli(logarithms[second] - logarithms[first] + falls[edge])
        forward = carrier.edges[edge, 0] * densities[first] * along
        backward = carrier.edges[edge, 0] * densities[second] * against
        flux = backward * math.expm1(falls[edge]) if abs(falls[edge]) < _CANCELLING_BELOW else forward - backward
        fluxes[edge] = flux
        if len(jacobian):
            for i in range(width):
                by_flux[edge, i] = flux * ((1 - slope) * modes[first, i] + slope * modes[second, i])
            for i in range(width - own):
                by_flux[edge, own + i] += (slope * forward + (1 - slope) * backward) * carrier.falls[edge, i]
    _add_tested(carrier.falls, fluxes, by_flux, places[own:], size - own, places, out, jacobian)
    return densities


@jitable
def _add_recombination(samples: Samples, n: np.ndarray, p: np.ndarray, out: np.ndarray, jacobian: np.ndarray) -> None:
    electrons, holes = samples.electrons.densities, samples.holes.densities
    size = len(samples.stiffness)
    own = holes.shape[1] - samples.holes.falls.shape[1]
    electron_places, hole_places = _places(samples)
    boxes = len(samples.recombining)
    rates = np.empty(boxes)
    tests = np.empty((boxes, size - own))
    by_rate = np.zeros((boxes if len(jacobian) else 0, size))
    for box in range(boxes):
        weight = samples.recombining[box, 0]
        at_n, at_p = int(samples.recombining[box, 1]), int(samples.recombining[box, 2])
        rate, by_n, by_p = shockley_read_hall(n[at_n], p[at_p], samples.constants[0])
        rates[box] = weight * rate
        for modes, node, places, slope in (
            (electrons, at_n, electron_places, by_n * n[at_n]),
            (holes, at_p, hole_places, by_p * p[at_p]),
        ):
            for i in range(own, len(places)):
                tests[box, places[i] - own] = modes[node, i]
            for i in range(len(places) if len(jacobian) else 0):
                by_rate[box, places[i]] += weight * slope * modes[node, i]
    everywhere = np.arange(size)
    _add_tested(tests, rates, by_rate, everywhere[own:], size - own, everywhere, out, jacobian)


@jitable
def _add_conduction(samples: Samples, v: np.ndarray, out: np.ndarray, jacobian: np.ndarray) -> None:
    """Add a uniform conductivity in proportion to the dissipation of the currents that are in `out`.

    A Galerkin equation mixes regions. Without this, the small errors of large currents would drive the quasi-Fermi
    potential astray wherever their carrier is scarce.
    """
    size = len(samples.stiffness)
    count = len(samples.conductance)
    own = size - count  # where the carriers' coordinates start
    levels = _picked(v, np.arange(own, size))
    currents = _picked(out, np.arange(size, size + count))
    gain = samples.constants[0, 6]
    factor = gain * np.dot(levels, currents)
    uniform = np.dot(samples.conductance, levels)
    for i in range(count):
        out[size + i] += factor * uniform[i]
    if len(jacobian):
        by_dissipation = np.zeros(size)
        for i in range(count):
            by_dissipation[own + i] += currents[i]
            for j in range(size):
                by_dissipation[j] += levels[i] * jacobian[size + i, j]
        for i in range(count):
            for j in range(size):
                jacobian[size + i, j] += gain * uniform[i] * by_dissipation[j]
            for j in range(count):
                jacobian[size + i, own + j] += factor * samples.conductance[i, j]


@jitable
def _add_tested(
    tests: np.ndarray,
    terms: np.ndarray,
    derivatives: np.ndarray,
    rows: np.ndarray,
    shift: int,
    columns: np.ndarray,
    out: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    """Add the `terms`, summed with each column of `tests`, to the outputs `shift + rows`."""
    if not len(terms):
        return
    sums = np.dot(terms, tests)
    for i in range(len(rows)):
        out[shift + rows[i]] += sums[i]
    if len(jacobian):
        block = np.dot(tests.T, derivatives)
        for i in range(len(rows)):
            for j in range(len(columns)):
                jacobian[shift + rows[i], columns[j]] += block[i, j]


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for device in range(len(v)):
        samples = unpack(borrowed(p)[device])
        if _leap(samples, v[device], safe[device]):
            continue
        electron_places, hole_places = _places(samples)
        floors = samples.constants[0, 4:6]
        fraction = min(
            _safe_fraction(samples.electrons, electron_places, floors, v[device], safe[device]),
            _safe_fraction(samples.holes, hole_places, floors, v[device], safe[device]),
        )
        for i in range(v.shape[1]):
            step = v[device, i] - safe[device, i]
            safe[device, i] = v[device, i] if fraction == 1 else safe[device, i] + fraction * step


@jitable
def _leap(samples: Samples, v: np.ndarray, safe: np.ndarray) -> bool:
    """Follow a long step of the biases by way of the stored steady states, if one of them gets halfway.

    Shortened Newton steps would stray where carriers are scarce, since they never settle on the way.
    """
    biases = samples.ohmic.shape[1] - 1
    length = 0.0
    for i in range(biases):
        length = max(length, abs(v[i] - safe[i]))
    if not length > _SHORTEST_LEAP:
        return False
    share = min(_LONGEST_LEAP / length, 1.0)
    nearest = -1
    least = share * length / 2
    for state in range(len(samples.steady)):
        distance = 0.0
        for i in range(biases):
            distance = max(distance, abs(safe[i] + share * (v[i] - safe[i]) - samples.steady[state, i]))
        if distance < least:
            nearest = state
            least = distance
    if nearest >= 0:
        for i in range(samples.steady.shape[1]):
            safe[i] = samples.steady[nearest, i]
    return nearest >= 0


@jitable
def _safe_fraction(
    carrier: CarrierSamples, places: np.ndarray, floors: np.ndarray, v: np.ndarray, safe: np.ndarray
) -> float:
    """How much of a step to take, so that densities grow no more than its linearisation meant them to.

    Below the first of the `floors` the equations are linear. Below the second, only those of a steady state are not.
    """
    old, step = _picked(safe, places), _picked(v, places)
    for i in range(len(step)):
        step[i] -= old[i]
    changes = np.dot(carrier.densities, step)
    fraction = 1.0
    for node in range(len(changes)):
        if changes[node] > _SAFE_GROWTH:
            level = carrier.equilibrium[0, node] + np.dot(carrier.densities[node], old)
            free = max(floors[0] - level, 0.0)
            growth = changes[node] - free
            if growth > min(max(floors[1] - level - free, _SAFE_GROWTH), _SAFE_FAINT_GROWTH):
                allowed = free + _SAFE_GROWTH + math.log(growth / _SAFE_GROWTH)
                fraction = min(fraction, allowed / changes[node])
        elif changes[node] < -_SAFE_FALL:
            fraction = min(fraction, -_SAFE_FALL / changes[node])
    return fraction


def _sizes(table: np.ndarray, shared: np.ndarray) -> BankSizes:
    if len(table) != 1:
        raise InputError(f'a bank holds one reduced drift-diffusion device, got {len(table)}')
    samples = checked_samples(table[0])
    size = len(samples.stiffness)
    return size + len(watched_pairs(samples.ohmic[0] > 0)), 2 * size - samples.widths[0], table.shape[1], 0


REDUCED_BOX_INTEGRATION = DeviceLaw('reduced-box-integration', _evaluate, limit=_limit, lazy=True, sizes=_sizes)
