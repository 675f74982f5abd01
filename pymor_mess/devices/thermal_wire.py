"""A wire that its own current heats, discretised along its length by finite volumes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymor_mess.core.checks import check_count, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.device import Device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.devices.thermal import ambient_kelvin, thermal_nodes
from pymor_mess.operators.banks import DeviceLaw
from pymor_mess.solvers.scales import Quantity

_RESISTANCE = Quantity('resistance', 1e-3)
_SQUARED_CURRENT = Quantity('squared current', 1e-10, 0.1)


@dataclass(frozen=True, kw_only=True)
class SelfHeatingWire(Device):
    """A resistor whose resistivity is `resistivity` (1 + alpha dT + beta dT^2), with dT = T - `reference`.

    A wire w has the thermal nodes `w#0` to `w#cells`, from its first node to its second; other parts may attach to
    them. Its further unknowns are `r(w)`, the rise of its resistance over that at the circuit's temperature, and
    `i(w)^2`. The defaults are copper's.

    Parameters
    ----------
    length, cells
        In metres, and the number of equal intervals.
    area
        The cross-section in m^2: a number, or a function of an array of positions.
    resistivity, alpha, beta, reference
        In ohm metres, in 1/K, in 1/K^2, and in kelvin.
    conductivity, heat_capacity, transfer
        In W/(m K), in J/(m^3 K), and from the surface to ambient in W/(m^2 K).

    Raises
    ------
    InputError
        For a size or a thermal constant that is not positive.
    """

    length: float
    area: float | Callable[[np.ndarray], np.ndarray]
    cells: int = 100
    resistivity: Value = 1.7e-8
    alpha: Value = 3.9e-3
    beta: Value = 0.0
    reference: Value = 293.0
    conductivity: float = 390.0
    heat_capacity: float = 8980.0 * 385.0
    transfer: float = 1.0

    def __post_init__(self) -> None:
        check_count('cells', self.cells)
        for name in ('length', 'conductivity', 'heat_capacity', 'transfer'):
            check_positive(name, getattr(self, name))

    def resistance(self, kelvin: Value) -> Value:
        """Compute the resistance at a uniform temperature.

        Parameters
        ----------
        kelvin
            The temperature.

        Returns
        -------
        The resistance in ohms.
        """
        excess = kelvin - self.reference
        widths, areas = self._volumes()
        return float((widths / areas).sum()) * self.resistivity * (1 + excess * (self.alpha + self.beta * excess))

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        rises = mna.add_unknowns([f'r({name})' for name in group.names], _RESISTANCE)
        squares = mna.add_unknowns([f'i({name})^2' for name in group.names], _SQUARED_CURRENT)
        for unknowns in (rises, squares):
            mna.add_static((unknowns, GROUND), (unknowns, GROUND), 1.0)
        cold = mna.array([wire.resistance(ambient_kelvin(mna)) for wire in group.devices])
        nodes = tuple(group.nodes)
        mna.add_bank(WIRE_CURRENT, group.names, [cold], [nodes, (rises, GROUND)], [nodes, (GROUND, squares)])
        for name, wire, rise, square in zip(group.names, group.devices, rises, squares, strict=True):
            wire._stamp_cells(mna, name, rise, square)

    def _stamp_cells(self, mna: Assembler, name: str, rise: int, square: int) -> None:
        names = [f'{name}#{i}' for i in range(self.cells + 1)]
        points, (widths, areas) = thermal_nodes(mna, names), self._volumes()
        each, neighbours, spacing = (points, GROUND), (points[:-1], points[1:]), self.length / self.cells
        mna.add_dynamic(each, each, self.heat_capacity * widths * areas)
        mna.add_static(each, each, self.transfer * widths * 2 * np.sqrt(np.pi * areas))
        faces = self._areas(spacing * (np.arange(self.cells) + 0.5))
        mna.add_static(neighbours, neighbours, self.conductivity * faces / spacing)
        material = [mna.resolve(value) for value in (self.resistivity, self.alpha, self.beta)]
        parameters = widths / areas, *material, ambient_kelvin(mna) - mna.resolve(self.reference)
        mna.add_bank(CELL_RESISTANCE, names, parameters, [each], [(GROUND, rise)])
        mna.add_bank(CELL_HEAT, names, parameters, [each, (square, GROUND)], [(GROUND, points)])

    def _volumes(self) -> tuple[np.ndarray, np.ndarray]:
        """The width and the cross-section of the volume around each grid point."""
        widths = np.full(self.cells + 1, self.length / self.cells)
        widths[[0, -1]] /= 2
        return widths, self._areas(np.linspace(0, self.length, self.cells + 1))

    def _areas(self, positions: np.ndarray) -> np.ndarray:
        areas = np.broadcast_to(self.area(positions) if callable(self.area) else self.area, positions.shape)
        if not ((areas > 0) & np.isfinite(areas)).all():
            raise InputError(f'the area of a wire must be positive and finite everywhere, got {areas.min():g}')
        return areas


def _prepare_current(table: np.ndarray) -> np.ndarray:
    if not (table > 0).all():
        raise InputError(f'the resistance of a wire must be positive, got {table.min():g}')
    return table


def _current(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        conductance = 1 / (p[d, 0] + v[d, 1])
        current = conductance * v[d, 0]
        f[d, 0], f[d, 1] = current, current**2
        jacobian[d, 0, 0], jacobian[d, 0, 1] = conductance, -conductance * current
        jacobian[d, 1, 0], jacobian[d, 1, 1] = 2 * current * conductance, -2 * current**2 * conductance


def _prepare_cell(table: np.ndarray) -> np.ndarray:
    """The cell's resistance as a polynomial of its temperature rise."""
    shape, resistivity, alpha, beta, excess = table.T
    factors = 1 + excess * (alpha + beta * excess), alpha + 2 * beta * excess, beta
    return np.column_stack(factors) * (shape * resistivity)[:, None]


def _rise(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        f[d, 0] = v[d, 0] * (p[d, 1] + p[d, 2] * v[d, 0])
        jacobian[d, 0, 0] = p[d, 1] + 2 * p[d, 2] * v[d, 0]


def _heat(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        scaling, square = v[d, 0], v[d, 1]
        resistance = p[d, 0] + scaling * (p[d, 1] + p[d, 2] * scaling)
        f[d, 0] = square * resistance
        jacobian[d, 0, 0], jacobian[d, 0, 1] = square * (p[d, 1] + 2 * p[d, 2] * scaling), resistance


#: Terminals: voltage, rise of the resistance. Outputs: the current, its square. Parameter: the resistance at ambient.
WIRE_CURRENT = DeviceLaw('wire-current', _current, _prepare_current, sizes=(2, 2, 1, 0))
#: The rise of a cell's resistance with its temperature rise. Parameters: width / area, resistivity, alpha, beta, and
#: ambient less reference temperature.
CELL_RESISTANCE = DeviceLaw('wire-cell-resistance', _rise, _prepare_cell, sizes=(1, 1, 5, 0))
#: A cell's heat, from its temperature rise and the squared current, with the same parameters. The square is an unknown
#: of its own so that the mean heat over micro steps costs one evaluation.
CELL_HEAT = DeviceLaw('wire-cell-heat', _heat, _prepare_cell, affine_inputs=(1,), sizes=(2, 1, 5, 0))
