"""Elements whose law is an expression of voltages, currents and the time.

In the expressions the symbols `v(node)`, `i(element)` and `time` stand for these; all others are parameters.
"""

from __future__ import annotations

import re
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, apply, symbol
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.expression_writer import format_expression
from pymor_mess.devices.cards.fields import shortened, split_words
from pymor_mess.devices.cards.tables import pairs, table
from pymor_mess.devices.cards.writer import CardWriter
from pymor_mess.devices.device import Device
from pymor_mess.devices.expression_stamps import OWN, stamp_expressions
from pymor_mess.devices.laplace import read_filter, without_convolution_settings
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import RATE_SCALE, Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group, is_nonzero, scaled
from pymor_mess.solvers.scales import CURRENT, SOURCE_CURRENT

#: A card's `TC=a,b`.
TC_ALIASES = {'tc': ('tc1', 'tc2')}

_STEP_HINTS = 'tripdv', 'tripdt'  # for LTspice's step control
_SHORT_CIRCUIT = 1e-6  # ohms, for a resistance of zero
_XYCE_TABLE = re.compile(r'\{?\s*table(?=\s*\{)')


@dataclass(frozen=True)
class Behavioural(Device):
    """Base of the elements whose law is one `expression`. The cards of R, C, L, E, F, G and H may stand for them.

    The expression is multiplied by 1 + tc1 dT + tc2 dT^2 at dT above nominal, or with `reciproctc` divided by that.
    """

    expression: Value
    _: KW_ONLY
    tc1: Value = 0.0
    tc2: Value = 0.0
    temp: Value | None = None
    dtemp: Value = 0.0
    reciproctc: bool = False

    #: What stands before the expression on the card.
    keyword: ClassVar[str]

    def write_card(self, writer: CardWriter) -> list[str]:
        return [f'{self.keyword}={{{format_expression(self.expression)}}}', *writer.parameters(self)]

    @staticmethod
    def laws(group: Group, mna: Assembler) -> np.ndarray:
        """Each element's expression at its temperature."""
        expressions = mna.values(group, 'expression')
        tc1 = mna.values(group, 'tc1')
        tc2 = mna.values(group, 'tc2')
        if not (is_nonzero(tc1) | is_nonzero(tc2)).any():
            return expressions
        rise = mna.temperatures(group) - mna.array([mna.options.nominal_temperature])
        factors = 1 + scaled(rise, tc1 + scaled(rise, tc2))
        return scaled(expressions, np.where(mna.values(group, 'reciproctc'), 1 / factors, factors))


@register_device('b', expressions=['expression'], aliases=TC_ALIASES)
@dataclass(frozen=True)
class BehaviouralVoltage(Behavioural):
    """Sets its voltage to the `expression`."""

    keyword = 'v'
    fixes_voltage = True

    @classmethod
    def read_card(cls, card: ElementCard) -> Device:
        """Read any B card."""
        card.take_nodes(2)
        text = card.text = without_convolution_settings(card.text)
        head, assignments = card.take_rest()
        kinds = [kind for kind in (cls, BehaviouralCurrent, BehaviouralResistor) if kind.keyword in assignments]
        if head or len(kinds) != 1:
            raise InputError(f'expected V=expression or I=expression, found {shortened(text)}')
        law = assignments.pop(kinds[0].keyword)
        for name in _STEP_HINTS:
            assignments.pop(name, None)
        if xyce_table := _XYCE_TABLE.match(law):
            points = law[xyce_table.end() :]
            expression = read_table(card, points.removesuffix('}') if law[0] == '{' else points)
        else:
            expression = card.expression(law)
        if 'laplace' in assignments and kinds[0] is not BehaviouralResistor:
            device = read_filter(card, expression, assignments.pop('laplace'), kinds[0].fixes_voltage)
            return card.assigned(device, assignments)
        return card.assigned(kinds[0](expression), assignments)

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(group, mna, cls.laws(group, mna), (mna.add_branches(group, SOURCE_CURRENT), GROUND))


@register_device('b', variant=True, expressions=['expression'], aliases=TC_ALIASES, multiplier='m')
@dataclass(frozen=True)
class BehaviouralCurrent(Behavioural):
    """Drives `m` times the `expression` as a current from its first node through itself."""

    m: Value = 1.0
    keyword = 'i'
    dc_paths = ()
    may_conduct = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(group, mna, scaled(cls.laws(group, mna), mna.multipliers(group)), tuple(group.nodes))


@register_device('r', variant=True, expressions=['expression'], aliases=TC_ALIASES, multiplier='m')
@dataclass(frozen=True)
class BehaviouralResistor(Behavioural):
    """i = m v / expression."""

    m: Value = 1.0
    keyword = 'r'

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        resistances = cls.laws(group, mna)
        currents = np.array([OWN / apply('if', resistance, resistance, _SHORT_CIRCUIT) for resistance in resistances])
        currents = scaled(currents, mna.multipliers(group))
        stamp_expressions(group, mna, currents, tuple(group.nodes), own=tuple(group.nodes))


@dataclass(frozen=True)
class _NonlinearCapacitor(Behavioural):
    m: Value = 1.0
    ic: Value | None = None
    dc_paths = ()

    @staticmethod
    def connect(group: Group, mna: Assembler) -> np.ndarray:
        """Note the initial conditions, and return the expressions for all `m` capacitors together."""
        mna.initial.add_capacitors(group.nodes, np.zeros(len(group)), mna.values(group, 'ic'), group.given('ic'))
        return scaled(Behavioural.laws(group, mna), mna.multipliers(group))


@register_device('c', variant=True, expressions=['expression'], aliases=TC_ALIASES, multiplier='m', role='capacitor')
@dataclass(frozen=True)
class ChargeCapacitor(_NonlinearCapacitor):
    """i = m d(expression)/dt."""

    keyword = 'q'

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(group, mna, cls.connect(group, mna), tuple(group.nodes), dynamic=True)


@register_device('c', variant=True, expressions=['expression'], aliases=TC_ALIASES, multiplier='m', role='capacitor')
@dataclass(frozen=True)
class BehaviouralCapacitor(_NonlinearCapacitor):
    """i = m expression dv/dt."""

    keyword = 'c'

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        currents = cls.connect(group, mna) * np.array([OWN / RATE_SCALE])
        stamp_expressions(group, mna, currents, tuple(group.nodes), own=tuple(map(mna.rates, group.nodes)))


@dataclass(frozen=True)
class _NonlinearInductor(Behavioural):
    m: Value = 1.0
    ic: Value | None = None
    fixes_voltage = True

    @staticmethod
    def connect(group: Group, mna: Assembler) -> np.ndarray:
        """Add the current of one of the `m` inductors as the unknown `i(name)`, and return those unknowns."""
        branches, nodes = mna.branches(group.names, CURRENT), tuple(group.nodes)
        mna.add_static(nodes, (branches, GROUND), mna.multipliers(group))
        mna.add_static((branches, GROUND), nodes, -1.0)
        mna.initial.add_values(branches, mna.values(group, 'ic'))
        return branches


@register_device('l', variant=True, expressions=['expression'], aliases=TC_ALIASES, multiplier='m', role='inductor')
@dataclass(frozen=True)
class FluxInductor(_NonlinearInductor):
    """v = d(expression)/dt."""

    keyword = 'flux'

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        stamp_expressions(group, mna, cls.laws(group, mna), (cls.connect(group, mna), GROUND), dynamic=True)


@register_device('l', variant=True, expressions=['expression'], aliases=TC_ALIASES, multiplier='m', role='inductor')
@dataclass(frozen=True)
class BehaviouralInductor(_NonlinearInductor):
    """v = expression di/dt."""

    keyword = 'l'

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        branches = cls.connect(group, mna)
        voltages = cls.laws(group, mna) * np.array([OWN / RATE_SCALE])
        stamp_expressions(group, mna, voltages, (branches, GROUND), own=(mna.rates(branches), GROUND))


def voltage(plus: str, minus: str) -> Value:
    """The voltage between two nodes, for an expression."""
    return symbol(f'v({plus})') - symbol(f'v({minus})')


def read_table(card: ElementCard, text: str, rounded: bool = False) -> Value:
    """Read PSpice's `{expression} = (x, y) (x, y) ...`, whose corners may be `rounded`."""
    text = text.strip().removeprefix('=').lstrip()
    if not text.startswith(('{', "'")):
        text = '{' + text.replace('=', '} ', 1)
    control = split_words(text)[0]
    points = pairs(card.values(text[len(control) :], paired=True), 'TABLE')
    return table(card.expression(control), points, rounded=rounded)
