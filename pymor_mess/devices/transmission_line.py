"""The lossless transmission line, as a passive finite network.

Each of the two waves runs through a chain of cells. In a cell it is a polynomial, in the upwind discontinuous Galerkin
form, so the cell's transfer function is the Padé approximant of degrees 7 over 8 to its delay. That is exact at DC, and
damps what it cannot resolve.
"""

import math
import re
import warnings
from dataclasses import dataclass

import numpy as np

from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.device import Device
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler, Pair
from pymor_mess.devices.stamping.groups import GROUND, Group, check_values
from pymor_mess.devices.stamping.time_scales import TimeScales
from pymor_mess.solvers.scales import Quantity

_WAVE = Quantity('wave', 1e-3)
_STEP_HINT = re.compile(r'\s(?:rel|abs)\s*=\s*[^\s,]+')  # for SPICE's breakpoints
_MODES = 8
_RADIANS_PER_CELL = 4.0  # a cell's error is 3e-8 there
_CELLS_PER_EDGE = 2
_MOST_CELLS_PER_STEP = 8
_MOST_CELLS = 500
_CELLS_WITHOUT_ANALYSIS = 8

_DEGREES = np.arange(_MODES)
#: The values of the orthonormal Legendre polynomials where a wave leaves a cell, and where it enters.
_AT_EXIT = np.sqrt(2 * _DEGREES + 1)
_AT_ENTRY = _AT_EXIT * (-1.0) ** _DEGREES
#: With it a cell's modes c follow delay dc/dt + _TRANSPORT c = _AT_ENTRY times the wave that enters.
_TRANSPORT = np.triu(np.outer(_AT_EXIT, _AT_EXIT)) + np.tril(np.outer(_AT_ENTRY, _AT_ENTRY), -1)


@register_device('t', aliases={'zo': 'z0'}, multiplier='m', transient_paths=())
@dataclass(frozen=True)
class TransmissionLine(Device):
    """A line of impedance `z0` from the port of its first two nodes to that of its last two.

    Its delay is `td`, or `nl` periods of the frequency `f`. `ic` is (v1, i1, v2, i2), the currents into the ports.
    """

    z0: Value
    td: Value | None = None
    f: Value | None = None
    nl: Value = 0.25
    m: Value = 1.0
    ic: tuple[Value, ...] = ()
    terminals = (4,)
    dc_paths = ((0, 1), (2, 3))

    def __post_init__(self) -> None:
        if self.td is None and not self.f:
            raise InputError('a transmission line needs its delay TD, or a frequency F')
        if len(self.ic) > 4:
            raise InputError('IC of a transmission line takes at most 4 values')

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        card.text = _STEP_HINT.sub('', card.text)
        return super().read_card(card)

    @property
    def delay(self) -> Value:
        return self.nl / (self.f or 1.0) if self.td is None else self.td

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        impedances = mna.values(group, 'z0')
        delays = mna.values(group, 'delay')
        check_values(group, impedances, 'impedance', positive=True)
        check_values(group, delays, 'delay', positive=True)
        admittances = mna.multipliers(group) / impedances
        for i, name in enumerate(group.names):
            cells = _count_cells(name, mna.nominal(delays[i]), mna.time_scales)
            waves = [_add_wave(mna, f'{name}#{way}', cells) for way in ('forward', 'backward')]
            ports = tuple(group.nodes[:2, i]), tuple(group.nodes[2:, i])
            initial = mna.array([*group.devices[i].ic, 0.0, 0.0, 0.0, 0.0][:4]).reshape(2, 2)
            for port, leaving, arriving, (voltage, current) in zip(ports, waves, waves[::-1], initial, strict=True):
                _stamp_port(mna, port, leaving, arriving, admittances[i : i + 1], delays[i : i + 1] / cells)
                mna.initial.add_values(leaving[:, 0], mna.array([(voltage + impedances[i] * current) / 2]))


def _count_cells(name: str, delay: float, scales: TimeScales) -> int:
    """As many as the transient and the sweep need. A warning tells where that is too many."""
    needed = 2 * math.pi * scales.frequency * delay / _RADIANS_PER_CELL
    affordable = needed
    if scales.step:
        per_step = max(_CELLS_PER_EDGE * scales.step / max(scales.shortest_edge(), 1e-9 * scales.step), 1)
        needed = max(needed, per_step * delay / scales.step)
        affordable = max(affordable, min(per_step, _MOST_CELLS_PER_STEP) * delay / scales.step)
    has_analysis = scales.step or scales.frequency
    cells = math.ceil(min(affordable, _MOST_CELLS) * (1 - 1e-9)) if has_analysis else _CELLS_WITHOUT_ANALYSIS
    if needed * (1 - 1e-9) > cells or not has_analysis:
        frequency = _RADIANS_PER_CELL * cells / (2 * math.pi * delay)
        edge = _CELLS_PER_EDGE * delay / cells
        message = f'the line {name} is accurate up to {frequency:.3g} Hz, and rounds edges shorter than {edge:.3g} s'
        warnings.warn(message + ('' if has_analysis else '; .ac or .tran sets that'), AccuracyWarning, stacklevel=2)
    return cells


def _add_wave(mna: Assembler, label: str, cells: int) -> np.ndarray:
    """The unknowns of one wave, of shape (cells, modes)."""
    names = [f'wave({label}{cell}.{mode})' for cell in range(cells) for mode in range(_MODES)]
    return mna.add_unknowns(names, _WAVE).reshape(cells, _MODES)


def _stamp_port(
    mna: Assembler, port: Pair, leaving: np.ndarray, arriving: np.ndarray, admittance: np.ndarray, delay: np.ndarray
) -> None:
    """Stamp a port, and the wave that leaves it through cells of this `delay`.

    With the wave b that arrives, the port draws the current (v - 2 b) / Z0 and sends the wave v - b.
    """
    weight = 2 * admittance  # gives the matrices the semidefinite symmetric parts of a passive network

    def couple(rows: np.ndarray, columns: np.ndarray, block: np.ndarray) -> None:
        rows, columns, block = np.broadcast_arrays(rows[..., :, None], columns[..., None, :], block)
        mna.add_static((rows.ravel(), GROUND), (columns.ravel(), GROUND), weight * block.ravel())

    mna.add_static(port, port, admittance)
    mna.add_static(port, (arriving[-1], GROUND), -weight * _AT_EXIT)
    mna.add_static((leaving[0], GROUND), port, -weight * _AT_ENTRY)
    couple(leaving[0], arriving[-1], np.outer(_AT_ENTRY, _AT_EXIT))
    couple(leaving[1:], leaving[:-1], -np.outer(_AT_ENTRY, _AT_EXIT))
    couple(leaving, leaving, _TRANSPORT)
    modes = leaving.ravel(), GROUND
    mna.add_dynamic(modes, modes, weight * delay)
