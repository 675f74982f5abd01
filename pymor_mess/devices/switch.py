"""Switches that a voltage or a current controls: SPICE's S and W."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError, NetlistWarning
from pymor_mess.core.expressions import Expression, Value
from pymor_mess.devices.cards.model import DeviceModel, ModelCard
from pymor_mess.devices.device import Device
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler, Pair
from pymor_mess.devices.stamping.groups import GROUND, Group, scaled
from pymor_mess.devices.switch_laws import ABRUPT, GRADUAL, LATCHING
from pymor_mess.solvers.scales import Quantity

#: A state matters only by when it passes the middle, so an error in it costs a share of its own short time constant.
_STATE = Quantity('switch state', 1e3, 0.0)
_SWITCHING_SHARE = 1e-6  # of the step of .tran: the time constant of a state
_SWITCHING_TIME = 1e-12  # seconds, without a .tran
_PSPICE_OFF_RESISTANCE = 1e6


@dataclass(frozen=True, kw_only=True)
class SwitchModel(DeviceModel):
    """Base of the switches' models. `form` is the card's type, and `von`, `voff`, `vt` and `vh` may be currents."""

    form: str
    ron: Value = 1.0
    roff: Value | None = None
    von: Value | None = None
    voff: Value | None = None
    vt: Value | None = None
    vh: Value | None = None

    #: PSpice's control for on.
    default_on: ClassVar[float]

    def __post_init__(self) -> None:
        if self._has_levels and self._has_threshold:
            raise InputError('a switch takes the controls for on and off, or a threshold and a hysteresis, not both')

    @property
    def _has_levels(self) -> bool:
        return self.von is not None or self.voff is not None

    @property
    def _has_threshold(self) -> bool:
        return self.vt is not None or self.vh is not None

    @property
    def is_pspice(self) -> bool:
        return self.form.endswith('switch')

    @property
    def is_gradual(self) -> bool:
        return self._has_levels or (self.is_pspice and not self._has_threshold)


@dataclass(frozen=True, kw_only=True)
class VoltageSwitchModel(SwitchModel):
    """A `.model ... SW` or `VSWITCH` card."""

    form: str = 'sw'
    card_types: ClassVar = {name: {'form': name} for name in ('sw', 'vswitch')}
    default_on = 1.0


@dataclass(frozen=True, kw_only=True)
class CurrentSwitchModel(SwitchModel):
    """A `.model ... CSW` or `ISWITCH` card."""

    form: str = 'csw'
    card_types: ClassVar = {name: {'form': name} for name in ('csw', 'iswitch')}
    card_aliases: ClassVar = {'ion': 'von', 'ioff': 'voff', 'it': 'vt', 'ih': 'vh'}
    default_on = 1e-3

    def to_card(self) -> ModelCard:
        card = super().to_card()
        names = {voltage: current for current, voltage in self.card_aliases.items()}
        return ModelCard(card.type, {names.get(name, name): value for name, value in card.parameters.items()})


@dataclass(frozen=True, kw_only=True)
class Switch(Device):
    """`m` switches in parallel. With hysteresis, each starts `on` or else off while its control leaves the choice."""

    m: Value = 1.0
    on: bool = False
    off: bool = False

    def __post_init__(self) -> None:
        if self.on and self.off:
            raise InputError('a switch cannot start both ON and OFF')

    @staticmethod
    def _controls(group: Group, mna: Assembler) -> Pair:
        raise NotImplementedError

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        count = mna.multipliers(group)
        leakage = mna.resolve(mna.options.gmin)
        open_circuit = 1 / (leakage if isinstance(leakage, Expression) or leakage > 0 else 1e-12)
        default_off = np.where(mna.values(group, 'model.is_pspice'), _PSPICE_OFF_RESISTANCE, mna.array([open_circuit]))
        on_resistance = scaled(mna.values(group, 'model.ron'), 1 / count)
        off_resistance = scaled(mna.values(group, 'model.roff', default_off), 1 / count)
        threshold = mna.values(group, 'model.vt')
        hysteresis = mna.values(group, 'model.vh')

        is_negative = np.array([mna.nominal(value) < 0 for value in hysteresis.tolist()], bool)
        if is_negative.any():
            listed = abridged(group.subset(is_negative).names)
            message = f'the negative hysteresis of {listed} means a gradual transition, as in LTspice, not in ngspice'
            warnings.warn(message, NetlistWarning, stacklevel=2)
        gradual = is_negative | (mna.values(group, 'model.is_gradual') != 0)
        latching = ~gradual & np.asarray(hysteresis != 0, bool)
        control_on = mna.values(group, 'model.von', mna.values(group, 'model.default_on'))
        control_on = np.where(is_negative, threshold - hysteresis, control_on)
        control_off = np.where(is_negative, threshold + hysteresis, mna.values(group, 'model.voff'))

        controls = cls._controls(group, mna)
        forms = (
            (GRADUAL, gradual, (control_on, control_off)),
            (ABRUPT, ~gradual & ~latching, (threshold, hysteresis)),
            (LATCHING, latching, (threshold, hysteresis, mna.values(group, 'on'))),
        )
        for law, chosen, settings in forms:
            names = group.subset(chosen).names
            ends = tuple(group.nodes[:2, chosen])
            control = tuple(part[chosen] for part in controls)
            states = [_add_states(names, mna)] if law is LATCHING else []
            table = [column[chosen] for column in (on_resistance, off_resistance, *settings)]
            mna.add_bank(law, names, table, [ends, control, *states], [ends, *states])


@register_device('s', model=VoltageSwitchModel, multiplier='m', transient_paths=())
@dataclass(frozen=True)
class VoltageSwitch(Switch):
    """Connects its first two nodes, as the voltage of its last two says."""

    model: VoltageSwitchModel = field(default_factory=VoltageSwitchModel)
    terminals = (4,)

    @staticmethod
    def _controls(group: Group, mna: Assembler) -> Pair:
        return tuple(group.nodes[2:])


@register_device('w', model=CurrentSwitchModel, multiplier='m', senses=['control'])
@dataclass(frozen=True)
class CurrentSwitch(Switch):
    """Connects its nodes, as the current of the element named `control` says."""

    control: str
    model: CurrentSwitchModel = field(default_factory=CurrentSwitchModel)

    @staticmethod
    def _controls(group: Group, mna: Assembler) -> Pair:
        return mna.branches([device.control.lower() for device in group.devices]), np.full(len(group), GROUND)


def _add_states(names: Sequence[str], mna: Assembler) -> Pair:
    """The unknowns that remember: 0 while a switch is as it started, and 1 or -1 after it has turned on or off."""
    states = mna.add_unknowns([f'state({name})' for name in names], _STATE), GROUND
    mna.add_dynamic(states, states, _SWITCHING_SHARE * mna.time_scales.step or _SWITCHING_TIME)
    return states
