"""The scaled drift-diffusion equations in mixed finite elements, after Hinze et al., "Towards parametric model order
reduction for nonlinear PDE systems in networks".

    lambda div g = n - p - C       g  = grad psi
    dn/dt =  nu_n div Jn - R       Jn =  grad n - n g
    dp/dt = -nu_p div Jp - R       Jp = -grad p - p g

psi, n and p are constant in each cell. g, Jn and Jp are Raviart-Thomas functions, which in one dimension are the hats.
The unknowns are the departures from a reference state, so that with the equilibrium as reference, zero is a solution.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.jit import jitable
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.operators.banks import Bank, DeviceLaw
from pymor_mess.solvers.scales import Quantity

#: The six fields, in the order of their unknowns.
FIELDS = {
    'psi': Quantity('potential', 4e-2),
    'n': Quantity('electron density', 1e-6),
    'p': Quantity('hole density', 1e-6),
    'g': Quantity('potential gradient', 1.0),
    'jn': Quantity('electron current density', 1e-4, 30.0),
    'jp': Quantity('hole current density', 1e-4, 30.0),
}
# Newton steps that lower a barrier by more thermal voltages than this can end at a solution with negative densities.
_SAFE_STEP = 1.5
# Below this scaled potential gradient, a cell is part of no barrier.
_BUILT_IN = 1.0


class Constants(NamedTuple):
    """The scaled material data, and the units in SI. Their order is part of the file format."""

    intrinsic_density: float
    electron_lifetime: float
    hole_lifetime: float
    debye_squared: float
    mobility_ratio: float
    anode_potential: float
    time_unit: float
    current_unit: float
    voltage_unit: float
    length_unit: float
    density_unit: float

    @property
    def capacitance(self) -> float:
        """That of the two contacts alone, in farads."""
        return self.current_unit * self.debye_squared * self.time_unit / self.voltage_unit


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The cells' `widths`, and the reference state: densities and recombination rate by cell, `gradient` by node."""

    constants: Constants
    widths: np.ndarray
    electrons: np.ndarray
    holes: np.ndarray
    recombination: np.ndarray
    gradient: np.ndarray

    @classmethod
    def of_bank(cls, bank: Bank) -> Discretisation:
        """The one that stamped `bank`."""
        widths, electrons, holes, recombination, left, right = bank.parameters.at({}).T
        return cls(Constants(*bank.shared), widths, electrons, holes, recombination, np.append(left, right[-1]))

    @property
    def rows(self) -> dict[str, np.ndarray]:
        """The unknowns of each field, counted from the device's first."""
        cells = len(self.widths)
        ends = np.cumsum([cells] * 3 + [cells + 1] * 3)
        return dict(zip(FIELDS, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    @property
    def barriers(self) -> np.ndarray:
        """Whether a positive voltage, and whether a negative one, biases a junction forward."""
        return np.array([self.gradient.max(), -self.gradient.min()]) > _BUILT_IN

    def mass(self, field: str) -> sps.csr_array:
        """The matrix of the L2 product of a field."""
        if field in ('psi', 'n', 'p'):
            return sps.diags_array(self.widths, format='csr')
        return self.weighted_mass(np.ones(len(self.widths)))

    def weighted_mass(self, density: np.ndarray) -> sps.csr_array:
        """The matrix that maps g to the drift term of `density`."""
        weights = self.widths * density / 6
        diagonal = 2 * (np.append(weights, 0) + np.append(0, weights))
        return sps.diags_array([weights, diagonal, weights], offsets=(-1, 0, 1), format='csr')

    def potential(self, anode: Any, gradient: np.ndarray) -> np.ndarray:
        """psi from its value at the anode and from g, which may have columns."""
        return anode + np.cumsum(self.mass('g') @ gradient, axis=0)[:-1]

    def recombination_change(self, n: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The rate less the reference's, for columns of departures of the densities."""
        totals = n + self.electrons[:, None], p + self.holes[:, None]
        return shockley_read_hall(*totals, np.array(self.constants))[0] - self.recombination[:, None]

    def stamp(self, mna: Assembler, name: str, plus: int, minus: int, branch: int) -> None:
        """Add the fields of one element, and subtract the current into its anode in the row `branch`."""
        c, h = self.constants, self.widths
        psi, n, p, g, jn, jp = (
            mna.add_unknowns([unknown_name(field, name, i) for i in range(len(rows))], FIELDS[field])
            for field, rows in self.rows.items()
        )
        mna.add_static((psi, GROUND), (g[1:], g[:-1]), c.debye_squared)
        mna.add_static((psi, GROUND), (n, p), -h)
        mna.add_static((g[0], GROUND), (plus, minus), 1 / c.voltage_unit)
        for density, flux, mobility in ((n, jn, -1.0), (p, jp, c.mobility_ratio)):
            mna.add_dynamic((density, GROUND), (density, GROUND), c.time_unit * h)
            mna.add_static((density, GROUND), (flux[1:], flux[:-1]), mobility)
            mna.add_static((branch, GROUND), (flux[0], GROUND), -c.current_unit * abs(mobility))
        mna.add_dynamic((branch, GROUND), (g[0], GROUND), c.current_unit * c.debye_squared * c.time_unit)
        mass = self.mass('g').tocoo()
        for flux, source, sign in ((g, psi, 1.0), (jn, n, 1.0), (jp, p, -1.0)):
            mna.add_static((flux[mass.row], GROUND), (flux[mass.col], GROUND), mass.data)
            mna.add_static((flux[1:], flux[:-1]), (source, GROUND), sign)
        mna.add_bank(
            DRIFT_DIFFUSION_CELL,
            [name] * len(h),
            (h, self.electrons, self.holes, self.recombination, self.gradient[:-1], self.gradient[1:]),
            [(unknowns, GROUND) for unknowns in (n, p, g[:-1], g[1:])],
            [(rows, GROUND) for rows in (jn[:-1], jn[1:], jp[:-1], jp[1:], n, p)],
            shared=np.array(c),
        )


def unknown_name(field: str, element: str, index: int) -> str:
    return f'{field}({element}#{index})'


@jitable
def shockley_read_hall(n: Any, p: Any, constants: np.ndarray) -> tuple[Any, Any, Any]:
    """The recombination rate and its derivatives. The elements do not keep densities positive, so they are clipped."""
    intrinsic, electron_lifetime, hole_lifetime = constants[0], constants[1], constants[2]
    electrons, holes = np.maximum(n, 0.0), np.maximum(p, 0.0)
    inverse = 1 / (hole_lifetime * (electrons + intrinsic) + electron_lifetime * (holes + intrinsic))
    rate = (electrons * holes - intrinsic**2) * inverse
    by_n, by_p = (holes - rate * hole_lifetime) * inverse, (electrons - rate * electron_lifetime) * inverse
    return rate, by_n * (n > 0), by_p * (p > 0)


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for cell in range(len(v)):
        sixth = p[cell, 0] / 6
        for side in range(2):
            change = sixth * (2 * v[cell, 2 + side] + v[cell, 3 - side])
            total = change + sixth * (2 * p[cell, 4 + side] + p[cell, 5 - side])
            for carrier in range(2):
                row, density = 2 * carrier + side, p[cell, 1 + carrier] + v[cell, carrier]
                f[cell, row] = v[cell, carrier] * total + p[cell, 1 + carrier] * change
                jacobian[cell, row, carrier] = total
                jacobian[cell, row, 2 + side] = 2 * sixth * density
                jacobian[cell, row, 3 - side] = sixth * density
        rate, by_n, by_p = shockley_read_hall(p[cell, 1] + v[cell, 0], p[cell, 2] + v[cell, 1], shared)
        for row in range(4, 6):
            f[cell, row] = p[cell, 0] * (rate - p[cell, 3])
            jacobian[cell, row, 0], jacobian[cell, row, 1] = p[cell, 0] * by_n, p[cell, 0] * by_p


@jitable
def safe_fraction(new: float, old: float) -> float:
    """How much of a Newton step to take, given the forward bias of a barrier after and before it."""
    most = max(old, 0.0) + _SAFE_STEP
    return (most - old) / (new - old) if new > most else 1.0


@jitable
def advance(v: np.ndarray, safe: np.ndarray, fraction: float) -> None:
    new, old = v.reshape(-1), safe.reshape(-1)
    for i in range(len(new)):
        old[i] = new[i] if fraction == 1 else old[i] + fraction * (new[i] - old[i])


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    fraction = 1.0
    for direction in (1.0, -1.0):
        new = old = 0.0
        for cell in range(len(v)):
            if direction * p[cell, 4] > _BUILT_IN:
                new -= direction * p[cell, 0] * v[cell, 2]
                old -= direction * p[cell, 0] * safe[cell, 2]
        fraction = min(fraction, safe_fraction(new, old))
    advance(v, safe, fraction)


#: Drift and recombination in one cell; a bank is one device. Terminal values: n, p, and g at both ends. Outputs: the
#: electrons' and the holes' drift at both ends, and the recombination of each. Parameters: as in `Discretisation`.
DRIFT_DIFFUSION_CELL = DeviceLaw(
    'drift-diffusion-cell', _evaluate, limit=_limit, sizes=(4, 6, 6, len(Constants._fields))
)
