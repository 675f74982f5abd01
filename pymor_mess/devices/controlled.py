"""Linear controlled sources: SPICE's E, G, F and H. Currents flow from the first node through the source."""

from dataclasses import dataclass

import numpy as np

from pymor_mess.core.expressions import Value
from pymor_mess.devices.assembly import Assembler, Pair
from pymor_mess.devices.groups import GROUND, Device, Group, check_values
from pymor_mess.devices.passive import multipliers, scaled
from pymor_mess.solvers.scales import SOURCE_CURRENT


@dataclass(frozen=True)
class VCVS(Device):
    """Sets the voltage of its first two nodes to `gain` times that of its last two."""

    gain: Value
    terminals = (4,)
    fixes_voltage = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_static((mna.add_branches(group, SOURCE_CURRENT), GROUND), tuple(group.nodes[2:]), _gains(group, mna))


@dataclass(frozen=True)
class VCCS(Device):
    """Drives `m gain` times the voltage of its last two nodes as a current through its first two."""

    gain: Value
    m: Value = 1.0
    terminals = (4,)
    dc_paths = ()
    may_conduct = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        gains = scaled(_gains(group, mna), multipliers(group, mna))
        mna.add_static(tuple(group.nodes[:2]), tuple(group.nodes[2:]), gains)


@dataclass(frozen=True)
class CCCS(Device):
    """Drives `m gain` times the current of the element named `control`."""

    control: str
    gain: Value
    m: Value = 1.0
    dc_paths = ()
    may_conduct = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_static(tuple(group.nodes), _controls(group, mna), scaled(_gains(group, mna), multipliers(group, mna)))


@dataclass(frozen=True)
class CCVS(Device):
    """Sets its voltage to `gain` times the current of the element named `control`."""

    control: str
    gain: Value
    fixes_voltage = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_static((mna.add_branches(group, SOURCE_CURRENT), GROUND), _controls(group, mna), _gains(group, mna))


def _gains(group: Group, mna: Assembler) -> np.ndarray:
    gains = mna.values(group, 'gain')
    check_values(group, gains, 'gain')
    return gains


def _controls(group: Group, mna: Assembler) -> Pair:
    return mna.branches([device.control.lower() for device in group.devices]), GROUND
