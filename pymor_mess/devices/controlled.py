"""Linear controlled sources: SPICE's E, G, F and H. Currents flow from the first node through the source."""

import re
from dataclasses import dataclass

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, symbol
from pymor_mess.devices.behavioural import BehaviouralCurrent, BehaviouralVoltage, read_table, voltage
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.fields import split_values, split_words, take_names
from pymor_mess.devices.cards.tables import pairs, polynomial, table
from pymor_mess.devices.device import Device
from pymor_mess.devices.expression_stamps import is_behavioural
from pymor_mess.devices.laplace import read_filter, without_convolution_settings
from pymor_mess.devices.registry import kind_of, register_device
from pymor_mess.devices.stamping.assembler import Assembler, Pair
from pymor_mess.devices.stamping.groups import GROUND, Group, check_values, scaled
from pymor_mess.solvers.scales import SOURCE_CURRENT

_FORM = re.compile(
    r"""(poly|value|vol|cur|table|laplace|freq|chebyshev)(?=\s*[(={']|\s+[vi]\()|(vcvs|vccs|cccs|ccvs)\s"""
)
_TABLE = re.compile(r'(?:table|tbl)\s*(?=\()')
_POLY = re.compile(r'poly\s*\(?\s*([0-9]{1,4})\s*\)?')


class ControlledSource(Device):
    """Base of the four sources. A card with more than a gain stands for a behavioural source."""

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        card.take_nodes(2)
        match = _FORM.match(card.text)
        form = match[0].strip() if match else ''
        if form in ('freq', 'chebyshev'):
            raise InputError(f'{form.upper()} sources are not supported')
        if form == 'laplace':
            return cls._read_laplace(card)
        card.text = without_convolution_settings(card.text)
        if form == 'table':
            text, card.text = card.text[len(form) :], ''
            return cls._behavioural(read_table(card, text, rounded=True))
        if form != 'poly':
            card.text = card.text[len(form) :].lstrip().removeprefix('=')
        head, assignments = card.take_rest()
        if form in ('value', 'vol', 'cur') or head.startswith(('{', "'")):
            device = cls._behavioural(card.expression(head))
        else:
            device = cls._read_controls(card, head, assignments, is_poly=form == 'poly')
        return card.assigned(device, assignments)

    @classmethod
    def _read_laplace(cls, card: ElementCard) -> Device:
        """Read PSpice's `LAPLACE {expression} = {function of s}`."""
        text, card.text = card.text.removeprefix('laplace').lstrip(' \t='), ''
        if not text.startswith(('{', "'")):
            text = '{' + text.replace('=', '} ', 1)
        control = split_words(text)[0]
        transfer = text[len(control) :].lstrip(' \t=')
        return read_filter(card, card.expression(control), transfer, cls.fixes_voltage)

    @classmethod
    def _read_controls(cls, card: ElementCard, text: str, assignments: dict[str, str], is_poly: bool) -> Device:
        """Read the controlling nodes or elements, and then a gain, coefficients or LTspice's table."""
        dimensions = 1
        if match := _POLY.match(text):
            dimensions = int(match[1])
            text = text[match.end() :]
        by_voltage = not kind_of(cls).senses
        if by_voltage:
            names, text = take_names(text, 2 * dimensions, 'control nodes')
            controls = list(map(voltage, names[::2], names[1::2]))
        else:
            names, text = take_names(text, dimensions, 'control sources')
            controls = [symbol(f'i({name})') for name in names]

        if match := _TABLE.match(text):
            assignments['table'], text = text[match.end() :], ''
        if controls and not text and 'laplace' in assignments:
            return read_filter(card, controls[0], assignments.pop('laplace'), cls.fixes_voltage)
        if controls and not text:
            points = assignments.pop('table', None) or assignments.pop('tbl', None)
            if points:
                return cls._behavioural(table(controls[0], pairs(card.values(points, paired=True), 'TABLE')))
        words = split_values(text, card.remark) if is_poly or not text.startswith('(') else [text]
        if assignments.get('gain'):
            words.append(assignments.pop('gain'))
        coefficients = [card.expression(word) for word in words]
        if not coefficients or not controls:
            raise InputError('expected a gain')
        if is_poly or len(coefficients) > 1 or is_behavioural(coefficients[0]):
            return cls._behavioural(polynomial(controls, coefficients))

        fields: dict = {'gain': coefficients[0]}
        if by_voltage:
            card.connect(names)
        else:
            fields['control'] = names[0]
        return cls(**fields)

    @classmethod
    def _behavioural(cls, expression: Value) -> Device:
        return BehaviouralVoltage(expression) if cls.fixes_voltage else BehaviouralCurrent(expression)


@register_device('e', value='gain', transient_paths=())
@dataclass(frozen=True)
class VCVS(ControlledSource):
    """Sets the voltage of its first two nodes to `gain` times that of its last two."""

    gain: Value
    terminals = (4,)
    fixes_voltage = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_static((mna.add_branches(group, SOURCE_CURRENT), GROUND), tuple(group.nodes[2:]), _gains(group, mna))


@register_device('g', value='gain', multiplier='m', transient_paths=())
@dataclass(frozen=True)
class VCCS(ControlledSource):
    """Drives `m gain` times the voltage of its last two nodes as a current through its first two."""

    gain: Value
    m: Value = 1.0
    terminals = (4,)
    dc_paths = ()
    may_conduct = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        gains = _gains(group, mna)
        mna.add_static(tuple(group.nodes[:2]), tuple(group.nodes[2:]), gains)


@register_device('f', value='gain', multiplier='m', senses=['control'])
@dataclass(frozen=True)
class CCCS(ControlledSource):
    """Drives `m gain` times the current of the element named `control`."""

    control: str
    gain: Value
    m: Value = 1.0
    dc_paths = ()
    may_conduct = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_static(tuple(group.nodes), _controls(group, mna), _gains(group, mna))


@register_device('h', value='gain', senses=['control'])
@dataclass(frozen=True)
class CCVS(ControlledSource):
    """Sets its voltage to `gain` times the current of the element named `control`."""

    control: str
    gain: Value
    fixes_voltage = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        mna.add_static((mna.add_branches(group, SOURCE_CURRENT), GROUND), _controls(group, mna), _gains(group, mna))


def _gains(group: Group, mna: Assembler) -> np.ndarray:
    gains = mna.values(group, 'gain')
    if group.declared.multiplier:  # exports of vector fits reverse a source by M=-1
        gains = scaled(gains, mna.values(group, 'm'))
    check_values(group, gains, 'gain')
    return gains


def _controls(group: Group, mna: Assembler) -> Pair:
    return mna.branches([device.control.lower() for device in group.devices]), GROUND
