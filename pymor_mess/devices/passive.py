"""Linear resistors, capacitors and inductors."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError, NetlistWarning
from pymor_mess.core.expressions import Value, symbol
from pymor_mess.devices.behavioural import (
    TC_ALIASES,
    Behavioural,
    BehaviouralCapacitor,
    BehaviouralInductor,
    BehaviouralResistor,
    ChargeCapacitor,
    FluxInductor,
    voltage,
)
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.writer import CardWriter
from pymor_mess.devices.device import Device
from pymor_mess.devices.expression_stamps import is_behavioural
from pymor_mess.devices.passive_model import PassiveModel
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group, check_values, is_nonzero, scaled
from pymor_mess.devices.temperature import modelled_temperatures
from pymor_mess.solvers.scales import CURRENT, SOURCE_CURRENT

#: Ratings and part numbers, which schematic editors write.
_ANNOTATIONS = ('tol', 'pwr', 'mfg', 'pn', 'type', 'v', 'irms', 'ipk', 'noisy', 'noise', 'bv_max')
_IDLE_WORDS = re.compile(r"(?<=[\w}'])\s+(?:noiseless|ohms?)(?!\S)")
#: A name whose equals sign is left out after the value, as in Microchip's `R1 1 2 1k TC 3m`.
_BARE_NAME = re.compile(r"(?<=[\w}'])(\s+(?:tc[12]?|ic|m|d?temp))\s+(?=[-+]?\.?\d)")
_ONE_WORD = re.compile(r'[\w.+-]*\w|\{.*\}')
_LONE_A = re.compile(r'(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?a)(?!\w)')


def with_attofarads(text: str) -> str:
    """The value of a capacitor, with `15a` as `15af`. Elsewhere a lone A is the ampere, but extractors mean atto."""
    return _LONE_A.sub(r'\1f', text)


@dataclass(frozen=True, kw_only=True)
class Passive(Device):
    """`m` elements in parallel, each of its value times `scale` (1 + tc1 dT + tc2 dT^2), at dT above nominal.

    With `tce` the last factor is 1.01^(tce dT). Without a value, the length `l` and the width `w` may give one.
    """

    m: Value = 1.0
    scale: Value = 1.0
    tc1: Value | None = None
    tc2: Value | None = None
    tce: Value | None = None
    l: Value | None = None
    w: Value | None = None
    temp: Value | None = None
    dtemp: Value = 0.0
    model: PassiveModel | None = None

    #: The name of the field that holds the value.
    quantity: ClassVar[str]
    #: The names under which a card may give the value.
    value_keys: ClassVar[tuple[str, ...]]
    #: The kind for a value that follows voltages, currents or the time.
    following: ClassVar[type[Behavioural]]
    #: The parasitic elements that LTspice lets a card give.
    parasitics: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def from_number(cls, value: float) -> Self:
        device = object.__new__(cls)  # five times as fast as cls(value); the class holds the defaults
        object.__setattr__(device, cls.quantity, value)
        return device

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        card.take_nodes(2)
        card.text = _BARE_NAME.sub(r'\1=', _IDLE_WORDS.sub('', card.text))
        head, assignments = card.take_rest()
        for key in _ANNOTATIONS:
            assignments.pop(key, None)
        head, model = _without_model(head.rstrip(', '), card)
        texts = [head, *(assignments.pop(key) for key in cls.value_keys if key in assignments)]
        texts = [text for text in texts if text]
        storing = cls._read_stored(card, assignments)
        count = len(texts) + (storing is not None)
        if count > 1 or not (count or model):
            raise InputError(f'expected one value, found {count}')
        if count:  # beside a value, the geometry that extractors write has no effect
            assignments = {key: text for key, text in assignments.items() if key not in ('w', 'l')}

        if cls.quantity == 'capacitance':
            texts = [with_attofarads(text) for text in texts]
        value = card.expression(texts[0]) if texts else None
        device: Device
        if storing is None and (value is None or not is_behavioural(value)):
            fields: dict = {cls.quantity: value, 'model': model and _read_model(card, model, value)}
            device = cls(**fields)
        else:
            if model:  # process kits name one for its noise
                _check_idle_model(card, model)
            device = storing or cls.following(0.0 if value is None else value)
        add_parasitics(card, assignments, cls.parasitics)
        return card.assigned(device, assignments)

    @classmethod
    def _read_stored(cls, card: ElementCard, assignments: dict[str, str]) -> Device | None:
        """Take the expression of a charge or a flux out of the `assignments`, and return the device for it."""
        return None

    def write_card(self, writer: CardWriter) -> list[str]:
        value = getattr(self, self.quantity)
        words = [] if value is None else [writer.value(value)]
        if self.model is not None:
            words.append(writer.model(self.model))
        return words + writer.parameters(self)

    @classmethod
    def effective_values(cls, group: Group, mna: Assembler) -> np.ndarray:
        """The value of each element, with its model, temperature and multiplier taken in."""
        known = group.given(cls.quantity)
        values = mna.values(group, cls.quantity)
        if not known.all():
            values = _with_modelled_values(group, mna, values, known)
        if any(group.given(name).any() for name in ('model', 'tc1', 'tc2', 'tce')):
            values = scaled(values, _temperature_factors(group, mna))
        count = mna.multipliers(group)
        values = scaled(values, mna.values(group, 'scale'))
        values = scaled(values, count if cls.quantity == 'capacitance' else 1 / count)
        check_values(group, values, cls.quantity)
        return values


@register_device('r', value='resistance', model=PassiveModel, aliases=TC_ALIASES, multiplier='m', passive=True)
@dataclass(frozen=True)
class Resistor(Passive):
    """A resistance in ohms. Zero is a short circuit. `ac` takes its place in AC, but not at the operating point."""

    resistance: Value | None
    ac: Value | None = field(default=None, kw_only=True)
    quantity = 'resistance'
    value_keys = ('r', 'resistance', 'value')
    following = BehaviouralResistor

    @classmethod
    def own_currents(cls, group: Group, mna: Assembler) -> np.ndarray:
        return np.asarray(cls.effective_values(group, mna) == 0, bool)

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        resistances = cls.effective_values(group, mna)
        short = np.asarray(resistances == 0, bool)
        if short.any():
            mna.add_branches(group.subset(short), SOURCE_CURRENT)
        differs = group.given('ac')
        if differs.any() and mna.dc:
            cls._stamp_for_ac(group.subset(differs), mna, resistances[differs])
            short = short | differs
        elif differs.any() and not mna.time_scales.step:
            names = abridged(group.subset(differs).names)
            warnings.warn(f'AC= of {names} counts only in a model with dc=True', NetlistWarning, stacklevel=2)
        nodes = tuple(group.nodes[:, ~short])
        mna.add_static(nodes, nodes, 1 / resistances[~short])

    @classmethod
    def _stamp_for_ac(cls, group: Group, mna: Assembler, resistances: np.ndarray) -> None:
        """Stamp the values for AC, and for the operating point their difference from the `resistances`."""
        exchanged = replace(group, devices=[replace(device, resistance=device.ac) for device in group.devices])
        in_ac = cls.effective_values(exchanged, mna)
        if not (is_nonzero(resistances) & is_nonzero(in_ac)).all():
            raise InputError(f'a resistor with AC= must not be zero in any analysis: see {abridged(group.names)}')
        nodes = tuple(group.nodes)
        mna.add_static(nodes, nodes, 1 / in_ac)
        mna.add_at_operating_point(nodes, nodes, 1 / resistances - 1 / in_ac)


@register_device(
    'c', value='capacitance', model=PassiveModel, aliases=TC_ALIASES, multiplier='m', passive=True, role='capacitor'
)
@dataclass(frozen=True)
class Capacitor(Passive):
    """A capacitance in farads. `ic` is its voltage at the start of a run that skips the operating point."""

    capacitance: Value | None
    ic: Value | None = None
    quantity = 'capacitance'
    value_keys = ('c', 'cap', 'capacitance')
    following = BehaviouralCapacitor
    parasitics = ('rser', 'lser', 'rpar', 'cpar')
    dc_paths = ()

    @classmethod
    def _read_stored(cls, card: ElementCard, assignments: dict[str, str]) -> Device | None:
        charge = assignments.pop('q', '')  # LTspice calls the element's own voltage x
        return ChargeCapacitor(card.expression(charge, x=voltage(*card.nodes))) if charge else None

    @classmethod
    def initial_values(cls, group: Group, mna: Assembler) -> np.ndarray:
        return mna.values(group, 'ic')

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        capacitances = cls.effective_values(group, mna)
        mna.add_dynamic(tuple(group.nodes), tuple(group.nodes), capacitances)
        mna.initial.add_capacitors(group.nodes, capacitances, mna.values(group, 'ic'), group.given('ic'))


@register_device(
    'l', value='inductance', model=PassiveModel, aliases=TC_ALIASES, multiplier='m', passive=True, role='inductor'
)
@dataclass(frozen=True)
class Inductor(Passive):
    """An inductance in henries. Its current is the unknown `i(name)`, and `ic` if the operating point is skipped."""

    inductance: Value | None
    ic: Value | None = None
    quantity = 'inductance'
    value_keys = ('l', 'inductance')
    following = BehaviouralInductor
    parasitics = ('rser', 'rpar', 'cpar')
    fixes_voltage = True

    @classmethod
    def _read_stored(cls, card: ElementCard, assignments: dict[str, str]) -> Device | None:
        flux = assignments.pop('flux', '')  # LTspice calls the element's own current x
        return FluxInductor(card.expression(flux, x=symbol(f'i({card.name})'))) if flux else None

    @classmethod
    def initial_values(cls, group: Group, mna: Assembler) -> np.ndarray:
        return mna.values(group, 'ic')

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        inductances = cls.effective_values(group, mna)
        branches = mna.add_branches(group, CURRENT), GROUND
        mna.add_dynamic(branches, branches, inductances)
        mna.initial.add_values(branches[0], mna.values(group, 'ic'))
        mna.inductances.update(zip(group.names, inductances.tolist(), strict=True))


def _with_modelled_values(group: Group, mna: Assembler, values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The `values`, with those of the models where they are not `known`."""
    open_group = group.subset(~known)
    devices, places = open_group.distinct
    found = [device.model and device.model.value_for(device.l, device.w, mna.options.scale) for device in devices]
    missing = np.array([value is None for value in found])[places]
    if missing.any():
        raise InputError(f'the {group.kind.quantity} of {abridged(open_group.subset(missing).names)} is not given')
    modelled = mna.array(found)[places]
    values = values.astype(np.result_type(values, modelled))
    values[~known] = modelled
    return values


def _temperature_factors(group: Group, mna: Assembler) -> np.ndarray:
    blank = PassiveModel(kind='')
    devices, places = group.distinct
    completed = [device if device.model else replace(device, model=blank) for device in devices]
    group = replace(group, devices=[completed[place] for place in places.tolist()])
    tc1, tc2, tce = (mna.values(group, name, mna.values(group, f'model.{name}')) for name in ('tc1', 'tc2', 'tce'))
    rise = modelled_temperatures(group, mna) - mna.values(group, 'model.tnom', mna.options.nominal_temperature)
    factors = 1 + scaled(rise, tc1 + scaled(rise, tc2))
    is_exponential = group.given('tce') | group.given('model.tce')
    return np.where(is_exponential, 1.01 ** scaled(rise, tce), factors) if is_exponential.any() else factors


def add_parasitics(card: ElementCard, assignments: dict[str, str], keys: Sequence[str]) -> None:
    """Take LTspice's parasitics `keys` out of the `assignments`, and make them elements named like `rser#c1`.

    Those in series lie at the element's second node, and those in parallel across the whole.
    """
    values = {key: card.value(assignments.pop(key)) for key in keys if key in assignments}
    values = {key: value for key, value in values.items() if value != 0}
    if not values:
        return
    plus, minus = card.nodes
    copies = {'m': assignments['m']} if 'm' in assignments else {}
    for key, value in values.items():
        ends = [plus, minus]
        if key.endswith('ser'):
            ends = [f'{card.name}#{key}', card.nodes[1]]
            card.nodes[1] = ends[0]
        device = {'r': Resistor, 'l': Inductor, 'c': Capacitor}[key[0]](value)
        card.parts.append((f'{key}#{card.name}', ends, card.assigned(device, copies)))


def _without_model(head: str, card: ElementCard) -> tuple[str, str | None]:
    """Split off the name of a model, which may stand before the value or after it."""
    scope = card.scope
    words = head.split()
    is_lone_parameter = len(words) == 1 and scope.has_parameter(words[0])
    if words and scope.has_model(words[-1]) and not is_lone_parameter:
        return ' '.join(words[:-1]), words[-1]
    if len(words) > 1 and scope.has_model(words[0]):
        return ' '.join(words[1:]), words[0]
    if len(words) == 2 and all(map(_ONE_WORD.fullmatch, words)):
        for word in reversed(words):
            if word[0].isalpha() and not scope.has_parameter(word):
                card.model(word)  # says that it is not defined
    return head, None


def _read_model(card: ElementCard, name: str, value: Value | None) -> PassiveModel:
    """The model of an element that has this `value` of its own, or none."""
    model = card.model(name)
    if not isinstance(model, PassiveModel) or model.kind != card.letter:
        raise InputError(f'the model {name} is for another kind of element')
    if value is not None and model.value not in (None, 1):
        card.remark(f'the value in the model {name} is a default, as in ngspice, not a factor as in PSpice')
    return model


def _check_idle_model(card: ElementCard, name: str) -> None:
    """A value that follows an expression takes nothing from its model. Say so where the model has something for it."""
    model = _read_model(card, name, None)
    if model.tc1 != 0 or model.tc2 != 0 or model.tce is not None or model.value not in (None, 1):
        card.remark(f'the model {name} has no effect on a value that follows an expression, as in ngspice')
