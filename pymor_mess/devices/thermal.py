"""Parts that heat up or feel heat.

Heat flows between thermal nodes, which parts name in their settings. The unknown `t(name)` of such a node is its rise
over the circuit's temperature in kelvin, and its equation sums the watts that leave it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.core.jit import jitable
from pymor_mess.devices.device import Device
from pymor_mess.devices.junction import (
    BOLTZMANN,
    ELEMENTARY_CHARGE,
    ZERO_CELSIUS,
    bounded_exp,
    critical_voltage,
    limit_junction,
)
from pymor_mess.devices.sources import VoltageSource
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group, check_values
from pymor_mess.operators.banks import DeviceLaw
from pymor_mess.solvers.scales import Quantity

TEMPERATURE = Quantity('temperature', 1.0, 0.1)

_COLDEST = 10.0  # kelvin; Newton's iterates may pass below, where the diode's law has no value


def thermal_nodes(mna: Assembler, names: Sequence[str]) -> np.ndarray:
    """The unknowns of these thermal nodes. A node exists from its first use."""
    probes = [f't({name.lower()})' for name in names]
    mna.add_unknowns([probe for probe in dict.fromkeys(probes) if mna.index(probe) is None], TEMPERATURE)
    return np.array([mna.index(probe) for probe in probes], int)


def ambient_kelvin(mna: Assembler) -> Value:
    return mna.resolve(mna.options.temperature) + ZERO_CELSIUS


@dataclass(frozen=True)
class ThermalMass(Device):
    """A body that stores heat. It has no electrical nodes.

    Parameters
    ----------
    node
        The name of its thermal node.
    capacity
        Its heat capacity in J/K.
    cooling
        Its conductance to ambient in W/K.
    """

    node: str
    capacity: Value
    cooling: Value = 0.0
    terminals = (0,)
    dc_paths = ()

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        nodes = thermal_nodes(mna, [body.node for body in group.devices]), GROUND
        capacities, coolings = mna.values(group, 'capacity'), mna.values(group, 'cooling')
        check_values(group, capacities, 'heat capacity', positive=True)
        check_values(group, coolings, 'cooling')
        mna.add_dynamic(nodes, nodes, capacities)
        mna.add_static(nodes, nodes, coolings)


@dataclass(frozen=True)
class ThermalDiode(Device):
    """A diode at the temperature T of a thermal node. Its own dissipation is left out.

    Parameters
    ----------
    node
        The name of the thermal node.
    is_
        The saturation current at `reference`. It grows like T^3 exp(-gap q / (n k T)).
    n
        The emission coefficient.
    gap
        The band gap in volts.
    reference
        In kelvin.
    """

    node: str
    is_: Value = 1e-14
    n: Value = 1.0
    gap: Value = 1.11
    reference: Value = 300.0

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        heat = thermal_nodes(mna, [diode.node for diode in group.devices]), GROUND
        settings = [mna.values(group, name) for name in ('is_', 'n', 'gap', 'reference')]
        parameters = *settings, ambient_kelvin(mna), mna.resolve(mna.options.gmin)
        mna.add_bank(THERMAL_JUNCTION, group.names, parameters, [tuple(group.nodes), heat], [tuple(group.nodes)])


@dataclass(frozen=True, kw_only=True)
class DissipatingSource(VoltageSource):
    """An amplifier's output stage: a voltage source that heats a thermal node with |(supply - v) i|.

    Parameters
    ----------
    waveform
        Its voltage in a transient.
    dc
        Its voltage in other analyses, by default that of the waveform at time 0.
    ac_magnitude, ac_phase
        Its small-signal amplitude, and the phase in degrees.
    node
        The name of the thermal node.
    supply
        The stage's supply voltage.
    """

    node: str
    supply: Value

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        super().stamp(group, mna)
        heat = GROUND, thermal_nodes(mna, [source.node for source in group.devices])
        inputs = tuple(group.nodes), (mna.branches(group.names), GROUND)
        mna.add_bank(STAGE_LOSS, group.names, [mna.values(group, 'supply')], inputs, [heat])


def _prepare_junction(table: np.ndarray) -> np.ndarray:
    if (table[:, :5] <= 0).any():
        raise InputError('a thermal diode needs a positive saturation current, n, gap and temperatures in kelvin')
    prepared = table.copy()
    prepared[:, 1] *= BOLTZMANN / ELEMENTARY_CHARGE
    return prepared


@jitable
def _junction_at(rise: float, p: np.ndarray, d: int) -> tuple[float, float, float]:
    """The temperature, the thermal voltage and the saturation current of diode d."""
    kelvin = max(p[d, 4] + rise, _COLDEST)
    thermal, ratio = p[d, 1] * kelvin, kelvin / p[d, 3]
    return kelvin, thermal, p[d, 0] * ratio**3 * math.exp(p[d, 2] * (ratio - 1) / thermal)


def _junction(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        kelvin, thermal, saturation = _junction_at(v[d, 1], p, d)
        growth, slope = bounded_exp(v[d, 0] / thermal)
        current, conductance = saturation * (growth - 1), saturation * slope / thermal
        f[d, 0] = current + p[d, 5] * v[d, 0]
        jacobian[d, 0, 0] = conductance + p[d, 5]
        jacobian[d, 0, 1] = (current * (3 + p[d, 2] / thermal) - conductance * v[d, 0]) / kelvin


def _limit_junction(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for d in range(len(v)):
        voltage = v[d, 0]
        if voltage > max(safe[d, 0], 0.0):
            _, thermal, saturation = _junction_at(v[d, 1], p, d)
            voltage = limit_junction(voltage, safe[d, 0], thermal, critical_voltage(saturation, thermal))
        safe[d, 0], safe[d, 1] = voltage, v[d, 1]


def _loss(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        drop, current = p[d, 0] - v[d, 0], v[d, 1]
        sign = np.sign(drop * current)
        f[d, 0] = sign * drop * current
        jacobian[d, 0, 0], jacobian[d, 0, 1] = -sign * current, sign * drop


#: Terminals: voltage, temperature rise. Parameters: is_, n, gap, reference, ambient temperature, parallel conductance.
THERMAL_JUNCTION = DeviceLaw('thermal-junction', _junction, _prepare_junction, _limit_junction, sizes=(2, 1, 6, 0))
#: Terminals: output voltage, current. Parameter: the supply voltage.
STAGE_LOSS = DeviceLaw('stage-loss', _loss, sizes=(2, 1, 1, 0))
