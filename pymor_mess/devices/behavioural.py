"""Elements whose law is an expression of voltages, currents and the time.

In the expressions the symbols `v(node)`, `i(element)` and `time` stand for these; all others are parameters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pymor_mess.core.expressions import Value, apply
from pymor_mess.devices.assembly import RATE_SCALE, Assembler
from pymor_mess.devices.expression_stamps import OWN, stamp_expressions
from pymor_mess.devices.expression_stamps import is_behavioural as is_behavioural
from pymor_mess.devices.groups import GROUND, Device, Group
from pymor_mess.devices.passive import multipliers, scaled
from pymor_mess.solvers.scales import CURRENT, SOURCE_CURRENT

_SHORT_CIRCUIT = 1e-6  # ohms, for a resistance of zero


@dataclass(frozen=True)
class BehaviouralVoltage(Device):
    """Sets its voltage to the `expression`."""

    expression: Value
    fixes_voltage = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(
            group, mna, mna.values(group, 'expression'), (mna.add_branches(group, SOURCE_CURRENT), GROUND)
        )


@dataclass(frozen=True)
class BehaviouralCurrent(Device):
    """Drives `m` times the `expression` as a current from its first node through itself."""

    expression: Value
    m: Value = 1.0
    dc_paths = ()
    may_conduct = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(
            group, mna, scaled(mna.values(group, 'expression'), multipliers(group, mna)), tuple(group.nodes)
        )


@dataclass(frozen=True)
class BehaviouralResistor(Device):
    """i = m v / expression."""

    expression: Value
    m: Value = 1.0

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        resistances = mna.values(group, 'expression')
        currents = np.array([OWN / apply('if', resistance, resistance, _SHORT_CIRCUIT) for resistance in resistances])
        currents = scaled(currents, multipliers(group, mna))
        stamp_expressions(group, mna, currents, tuple(group.nodes), own=tuple(group.nodes))


@dataclass(frozen=True)
class _NonlinearCapacitor(Device):
    expression: Value
    m: Value = 1.0
    ic: Value | None = None
    dc_paths = ()

    @staticmethod
    def connect(group: Group, mna: Assembler) -> np.ndarray:
        """Note the initial conditions, and return the expressions for all `m` capacitors together."""
        mna.initial.add_capacitors(group.nodes, np.zeros(len(group)), mna.values(group, 'ic'), group.given('ic'))
        return scaled(mna.values(group, 'expression'), multipliers(group, mna))


@dataclass(frozen=True)
class ChargeCapacitor(_NonlinearCapacitor):
    """i = m d(expression)/dt."""

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(group, mna, cls.connect(group, mna), tuple(group.nodes), dynamic=True)


@dataclass(frozen=True)
class BehaviouralCapacitor(_NonlinearCapacitor):
    """i = m expression dv/dt."""

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        currents = cls.connect(group, mna) * np.array([OWN / RATE_SCALE])
        stamp_expressions(group, mna, currents, tuple(group.nodes), own=tuple(map(mna.rates, group.nodes)))


@dataclass(frozen=True)
class _NonlinearInductor(Device):
    expression: Value
    m: Value = 1.0
    ic: Value | None = None
    fixes_voltage = True

    @staticmethod
    def connect(group: Group, mna: Assembler) -> np.ndarray:
        """Add the current of one of the `m` inductors as the unknown `i(name)`, and return those unknowns."""
        branches, nodes = mna.branches(group.names, CURRENT), tuple(group.nodes)
        mna.add_static(nodes, (branches, GROUND), multipliers(group, mna))
        mna.add_static((branches, GROUND), nodes, -1.0)
        mna.initial.add_values(branches, mna.values(group, 'ic'))
        return branches


@dataclass(frozen=True)
class FluxInductor(_NonlinearInductor):
    """v = d(expression)/dt."""

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(group, mna, mna.values(group, 'expression'), (cls.connect(group, mna), GROUND), dynamic=True)


@dataclass(frozen=True)
class BehaviouralInductor(_NonlinearInductor):
    """v = expression di/dt."""

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        branches = cls.connect(group, mna)
        voltages = mna.values(group, 'expression') * np.array([OWN / RATE_SCALE])
        stamp_expressions(group, mna, voltages, (branches, GROUND), own=(mna.rates(branches), GROUND))
