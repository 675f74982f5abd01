"""Independent voltage and current sources."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from pymor_mess.core.expressions import Value
from pymor_mess.core.waveforms import Constant, Waveform
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.repeated_pwl import RepeatedPiecewiseLinear
from pymor_mess.devices.cards.waveforms import format_waveform, parse_source
from pymor_mess.devices.cards.writer import CardWriter
from pymor_mess.devices.device import Device
from pymor_mess.devices.passive import add_parasitics
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.solvers.scales import SOURCE_CURRENT


@dataclass(frozen=True)
class IndependentSource(Device):
    """A `waveform` for transients; for other analyses a `dc` value, which defaults to the waveform at time 0, and a
    small-signal amplitude with its phase in degrees."""

    waveform: Waveform
    dc: Value | None = None
    ac_magnitude: Value = 0.0
    ac_phase: Value = 0.0

    #: The parasitic elements that LTspice lets a card give.
    parasitics: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        card.take_nodes(2)
        fields, assignments = parse_source(card.text, card.value, card.scope.time_span, card.remark)
        card.text = ''
        add_parasitics(card, assignments, cls.parasitics)
        return card.assigned(cls(**fields), assignments)

    def write_card(self, writer: CardWriter) -> list[str]:
        if isinstance(self.waveform, Constant) and self.dc in (None, self.waveform.value):
            words = ['dc', writer.value(self.waveform.value)]
        else:
            words = [] if self.dc is None else ['dc', writer.value(self.dc)]
            words.append(format_waveform(self.waveform))
        if self.ac_magnitude != 0 or self.ac_phase != 0:
            words += ['ac', writer.value(self.ac_magnitude), writer.value(self.ac_phase)]
        return words + writer.parameters(replace(self, dc=None, ac_magnitude=0.0, ac_phase=0.0))

    def exchanged_value(self, value: Value) -> tuple[Value, Self] | None:
        if not isinstance(self.waveform, Constant):
            return None
        return self.waveform.value, replace(self, waveform=Constant(value), dc=None)

    @staticmethod
    def _waveforms(group: Group, mna: Assembler) -> list[Waveform]:
        """What each source follows in the analysis that is being assembled."""
        waveforms = [Constant(d.dc) if mna.dc and d.dc is not None else d.waveform for d in group.devices]
        return [w.map(mna.resolve).unrolled() if isinstance(w, RepeatedPiecewiseLinear) else w for w in waveforms]


@register_device('v', value='waveform', role='source')
@dataclass(frozen=True)
class VoltageSource(IndependentSource):
    """Sets v+ - v-. Its current `i(name)` flows from the plus node through the source."""

    parasitics = ('rser', 'cpar')
    fixes_voltage = True

    @property
    def is_short(self) -> bool:
        """Whether it is zero in every analysis, as extraction tools write for vias and ammeters."""
        return self.waveform == Constant(0.0) and not self.dc and not self.ac_magnitude

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_sources(group.names, (mna.add_branches(group, SOURCE_CURRENT), GROUND), cls._waveforms(group, mna))


@register_device('i', value='waveform', multiplier='m', transient_paths=(), role='source')
@dataclass(frozen=True)
class CurrentSource(IndependentSource):
    """Drives `m` times its value as a current from the plus node through the source to the minus node."""

    m: Value = 1.0
    dc_paths = ()

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_sources(group.names, (*group.nodes, mna.multipliers(group)), cls._waveforms(group, mna))
