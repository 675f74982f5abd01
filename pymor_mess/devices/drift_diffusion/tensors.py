"""The law of a reduced drift-diffusion diode: one basis for both carriers, and its antiderivatives for the fluxes.

With n = n0 + Q a, p = p0 + Q b and Z' = Q, Poisson's equation holds exactly for g = g0 - u + Z (a - b) / lambda. The
flux equations, tested with Y = (1, Z), are quadratic in (a, b, u), so their tensor is exact. Only the recombination is
interpolated. docs/drift-diffusion.md has the equations.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import borrowed, jitable, kernel, pointer_into
from pymor_mess.devices.drift_diffusion.fem import Constants, advance, safe_fraction, shockley_read_hall
from pymor_mess.devices.drift_diffusion.leakage import current_errors
from pymor_mess.operators.banks import BankSizes, DeviceLaw
from pymor_mess.solvers.dense_kernels import add_product

_CONSTANTS = len(Constants._fields)
_DEBYE_SQUARED, _MOBILITY_RATIO, _CURRENT_UNIT, _VOLTAGE_UNIT = map(
    Constants._fields.index, ('debye_squared', 'mobility_ratio', 'current_unit', 'voltage_unit')
)
_REVERSE_STEP, _REVERSE_GROWTH = 16.0, 0.1  # in thermal voltages, and relative


class Tensors(NamedTuple):
    """The data of a reduced diode with r modes and k sampled cells. Their order is part of the file format.

    Attributes
    ----------
    constants
        The `Constants` of the full device.
    barriers
        (2): as in `Discretisation`.
    norms
        (r + 1): the integral of Y_i^2. The Y_i are orthogonal.
    by_gradient
        (r + 2, r + 1, r): the integral of G_k Y_i Q_j, where G = (Y, g0).
    by_density
        (r + 2, pairs): the integral of c_j Y_i Y_k for k <= i, where c = (Q, n0, p0). It repeats most of
        `by_gradient`, in the order in which its sum is fastest.
    samples
        (k, 3 + r): n0, p0, the equilibrium's recombination rate and the modes in each sampled cell.
    interpolation
        (k, r): maps the sampled rates to the coefficients of the rate in Q.
    """

    constants: np.ndarray
    barriers: np.ndarray
    norms: np.ndarray
    by_gradient: np.ndarray
    by_density: np.ndarray
    samples: np.ndarray
    interpolation: np.ndarray

    def packed(self) -> np.ndarray:
        return np.concatenate([self.interpolation.shape, *map(np.ravel, self)])


@jitable
def unpack(data: np.ndarray) -> Tensors:
    """The inverse of `Tensors.packed`, without a copy."""
    k, r = int(data[0]), int(data[1])
    m, pairs = r + 1, (r + 1) * (r + 2) // 2
    at = np.cumsum(np.array([2, _CONSTANTS, 2, m, (r + 2) * m * r, (r + 2) * pairs, k * (3 + r)]))
    return Tensors(
        data[at[0] : at[1]],
        data[at[1] : at[2]],
        data[at[2] : at[3]],
        data[at[3] : at[4]].reshape(r + 2, m, r),
        data[at[4] : at[5]].reshape(r + 2, pairs),
        data[at[5] : at[6]].reshape(k, 3 + r),
        data[at[6] :].reshape(k, r),
    )


def checked_tensors(data: np.ndarray) -> Tensors:
    """`unpack` for data that may come from a file. The compiled law trusts the sizes in the first two entries."""
    if np.ndim(data) == 1 and len(data) > 2 and data.dtype == float:
        cells, modes = data[:2]
        if cells.is_integer() and modes.is_integer() and 0 <= cells < len(data) and 1 <= modes < len(data) ** 0.5:
            with suppress(ValueError):  # a part has not the length that its shape needs
                return unpack(data)
    raise InputError('the tensors of a reduced drift-diffusion diode do not fit its numbers of modes and cells')


def _sizes(table: np.ndarray, shared: np.ndarray) -> BankSizes:
    terminals = 1 + 2 * checked_tensors(shared).interpolation.shape[1]
    return terminals, terminals, 2, len(shared)


@kernel
def flux_coefficients(data: np.ndarray, terminals: np.ndarray) -> np.ndarray:
    """Jn and Jp in the basis Y, with shape (2, r + 1, times), for rows of terminal values."""
    tensors = unpack(data)
    out = np.empty((2, len(tensors.norms), len(terminals)))
    for time in range(len(terminals)):
        fluxes = _fluxes(tensors, terminals[time])[0]
        for carrier, i in np.ndindex(fluxes.shape):
            out[carrier, i, time] = fluxes[carrier, i] / tensors.norms[i]
    return out


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    tensors = unpack(borrowed(shared))
    r = tensors.interpolation.shape[1]
    for device in range(len(v)):
        rates = _sampled_rates(tensors, v[device])
        fluxes, gradient, by_field = _fluxes(tensors, v[device])
        out = f[device]
        out[:] = 0.0
        for carrier in range(2):
            add_product(out[1 + carrier * r : 1 + (carrier + 1) * r], 1.0, tensors.interpolation, rates[0])
            for i in range(r + 1):
                row, weight = _place(tensors, carrier, i)
                out[row] -= weight * fluxes[carrier, i]
        if len(jacobian):
            _set_recombination_slopes(tensors, rates, jacobian[device])
            _add_flux_slopes(tensors, gradient, by_field, jacobian[device])


@jitable
def _sampled_rates(tensors: Tensors, v: np.ndarray) -> np.ndarray:
    """In each sampled cell: the change of the recombination rate, and its derivatives by n and by p."""
    (count, r), samples = tensors.interpolation.shape, tensors.samples
    rates, a, b = np.empty((3, count)), pointer_into(v, 1), pointer_into(v, 1 + r)
    for k in range(count):
        n, p, modes = samples[k, 0], samples[k, 1], pointer_into(samples, k * (3 + r) + 3)
        for j in range(r):
            n += modes[j] * a[j]
            p += modes[j] * b[j]
        rate, rates[1, k], rates[2, k] = shockley_read_hall(n, p, tensors.constants)
        rates[0, k] = rate - samples[k, 2]
    return rates


@jitable
def _fluxes(tensors: Tensors, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Y^T M J for both carriers, the coefficients of g in G, and the negated derivatives of the former by those."""
    m, r = tensors.by_gradient.shape[1:]
    gradient, densities = np.ones(r + 2), np.zeros((2, r + 2))
    gradient[0], densities[0, r], densities[1, r + 1] = -v[0] / tensors.constants[_VOLTAGE_UNIT], 1.0, 1.0
    for j in range(r):
        densities[0, j], densities[1, j] = v[1 + j], v[m + j]
        gradient[1 + j] = (v[1 + j] - v[m + j]) / tensors.constants[_DEBYE_SQUARED]
    pairs, at_rest = np.dot(densities, tensors.by_density), tensors.by_gradient[m]
    fluxes, by_field = np.zeros((2, m)), np.empty((2, m, m))
    for carrier in range(2):
        pair = np.uint64(0)
        for i in range(np.uint64(m)):  # unsigned indices need no wrap-around
            for k in range(i + np.uint64(1)):
                by_field[carrier, i, k] = by_field[carrier, k, i] = pairs[carrier, pair + k]
            pair += i + np.uint64(1)
        add_product(fluxes[carrier], -1.0, by_field[carrier], gradient[:m])
        for i in range(m):
            total = (1 - 2 * carrier) * densities[carrier, i - 1] if i else 0.0  # diffusion
            for j in range(r):
                total += at_rest[i, j] * densities[carrier, j]
            fluxes[carrier, i] -= total
    return fluxes, gradient, by_field


@jitable
def _place(tensors: Tensors, carrier: int, i: int) -> tuple[int, float]:
    """The output that a flux equation feeds, and its weight there. Y_0 = 1 gives the terminal current."""
    mobility = tensors.constants[_MOBILITY_RATIO] if carrier else 1.0
    if i == 0:
        return 0, -mobility * tensors.constants[_CURRENT_UNIT]
    return carrier * (len(tensors.norms) - 1) + i, (1 - 2 * carrier) * mobility / tensors.norms[i]


@jitable
def _set_recombination_slopes(tensors: Tensors, rates: np.ndarray, jacobian: np.ndarray) -> None:
    (count, r), size = tensors.interpolation.shape, len(jacobian)
    slopes, shares = np.zeros((count, size)), np.zeros((size, count))
    for k in range(count):
        for j in range(r):
            mode = tensors.samples[k, 3 + j]
            slopes[k, 1 + j], slopes[k, 1 + r + j] = rates[1, k] * mode, rates[2, k] * mode
            shares[1 + j, k] = shares[1 + r + j, k] = tensors.interpolation[k, j]
    if count:
        np.dot(shares, slopes, jacobian)
    else:
        jacobian.fill(0.0)


@jitable
def _add_flux_slopes(tensors: Tensors, gradient: np.ndarray, by_field: np.ndarray, jacobian: np.ndarray) -> None:
    m, r = tensors.by_gradient.shape[1:]
    by_modes = np.dot(gradient, tensors.by_gradient.reshape(r + 2, m * r)).reshape(m, r)
    for carrier in range(2):
        for i in range(m):
            row, weight = _place(tensors, carrier, i)
            jacobian[row, row] += weight * (1 - 2 * carrier) if i else 0.0
            jacobian[row, 0] -= weight / tensors.constants[_VOLTAGE_UNIT] * by_field[carrier, i, 0]
            coupling = weight / tensors.constants[_DEBYE_SQUARED]
            by_a, by_b, by_own = jacobian[row, 1:m], jacobian[row, m:], jacobian[row, 1 + carrier * r :]
            for j in range(r):
                by_a[j] += coupling * by_field[carrier, i, 1 + j]
            for j in range(r):
                by_b[j] -= coupling * by_field[carrier, i, 1 + j]
            for j in range(r):
                by_own[j] += weight * by_modes[i, j]


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for device in range(len(v)):
        new, old, positive, negative = v[device, 0], safe[device, 0], p[device, 0], p[device, 1]
        fraction = min(safe_fraction(positive * new, positive * old), safe_fraction(negative * new, negative * old))
        # Far from its training the device has false solutions. Short steps tend to stay on the true branch.
        reach = max(_REVERSE_STEP / max(positive, abs(negative), 1e-100), _REVERSE_GROWTH * abs(old))
        if abs(new - old) * fraction > reach and abs(new) > abs(old):
            fraction = reach / abs(new - old)
        advance(v[device], safe[device], fraction)


def _current_error(v: np.ndarray, p: np.ndarray, shared: np.ndarray) -> np.ndarray:
    tensors = unpack(shared)
    carriers_at_rest = tensors.by_density[-2:, 0]  # the integrals of n0 and p0
    has_junction = carriers_at_rest.min() > Constants(*tensors.constants).intrinsic_density
    return current_errors(REDUCED_DRIFT_DIFFUSION, v, p, shared) if has_junction else np.zeros(len(v))


#: Terminal values: the voltage, a and b. Outputs: the conduction current, -da/dt and -db/dt in scaled time.
#: The two parameters turn the voltage into each barrier's forward bias. The shared data are the packed `Tensors`.
REDUCED_DRIFT_DIFFUSION = DeviceLaw(
    'reduced-drift-diffusion', _evaluate, limit=_limit, lazy=True, sizes=_sizes, current_error=_current_error
)
