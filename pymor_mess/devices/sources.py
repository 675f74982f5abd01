"""Independent voltage and current sources."""

from dataclasses import dataclass

from pymor_mess.core.expressions import Value
from pymor_mess.core.waveforms import Constant, Waveform
from pymor_mess.devices.assembly import Assembler
from pymor_mess.devices.groups import GROUND, Device, Group
from pymor_mess.devices.passive import multipliers
from pymor_mess.solvers.scales import SOURCE_CURRENT


@dataclass(frozen=True)
class IndependentSource(Device):
    """A `waveform` for transients; for other analyses a `dc` value, which defaults to the waveform at time 0, and a
    small-signal amplitude with its phase in degrees."""

    waveform: Waveform
    dc: Value | None = None
    ac_magnitude: Value = 0.0
    ac_phase: Value = 0.0

    @staticmethod
    def waveforms(group: Group, mna: Assembler) -> list[Waveform]:
        return [Constant(d.dc) if mna.dc and d.dc is not None else d.waveform for d in group.devices]


@dataclass(frozen=True)
class VoltageSource(IndependentSource):
    """Sets v+ - v-. Its current `i(name)` flows from the plus node through the source."""

    fixes_voltage = True

    @property
    def is_short(self) -> bool:
        """Whether it is zero in every analysis, as extraction tools write for vias and ammeters."""
        return self.waveform == Constant(0.0) and not self.dc and not self.ac_magnitude

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_sources(group.names, (mna.add_branches(group, SOURCE_CURRENT), GROUND), cls.waveforms(group, mna))


@dataclass(frozen=True)
class CurrentSource(IndependentSource):
    """Drives `m` times its value as a current from the plus node through the source to the minus node."""

    m: Value = 1.0
    dc_paths = ()

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_sources(group.names, (*group.nodes, multipliers(group, mna)), cls.waveforms(group, mna))
