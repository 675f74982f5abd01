"""Sources that pass an expression through a rational transfer function: LAPLACE in PSpice's and LTspice's forms."""

import re
from dataclasses import dataclass

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.expression_writer import format_expression
from pymor_mess.devices.cards.writer import CardWriter
from pymor_mess.devices.device import Device
from pymor_mess.devices.expression_stamps import is_behavioural, stamp_expressions
from pymor_mess.devices.rational_functions import Polynomial, S, quotient_of, reduced
from pymor_mess.devices.registry import register_device
from pymor_mess.devices.stamping.assembler import Assembler, Pair
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.solvers.scales import SOURCE_CURRENT, Quantity

#: A state has the size of its share in the output, in volts or amperes.
_VOLTAGE_STATE = Quantity('filtered voltage', 1e-3, 0.1)
_CURRENT_STATE = Quantity('filtered current', 1e-6, 0.1)
#: LTspice's settings for its numerical convolution, which has no place here.
_IDLE_SETTINGS = re.compile(r'\s(?:window|nfft|mtol)\s*=\s*\S+')


@dataclass(frozen=True)
class Filtered(Device):
    """Base of the sources of numerator(s) / denominator(s) times the `expression`. Coefficients ascend in s."""

    expression: Value
    numerator: Polynomial
    denominator: Polynomial

    def write_card(self, writer: CardWriter) -> list[str]:
        keyword = 'v' if self.fixes_voltage else 'i'
        transfer = f'({_format(self.numerator)}) / ({_format(self.denominator)})'
        words = [f'{keyword}={{{format_expression(self.expression)}}}', f'laplace={{{transfer}}}']
        return words + [word for word in writer.parameters(self) if word.startswith('m=')]

    @staticmethod
    def _stamp_filters(group: Group, mna: Assembler, outputs: Pair, quantity: Quantity) -> None:
        """Add the outputs to their rows.

        The states are x, s x / w, s^2 x / w^2 and so on, where denominator(s) x is the input. The frequency w, and the
        size of x, keep the coefficients near 1.
        """
        counts = mna.multipliers(group)
        first_states = []
        gains = []
        for i, (name, device) in enumerate(zip(group.names, group.devices, strict=True)):
            resolved = (tuple(map(mna.resolve, part)) for part in (device.numerator, device.denominator))
            numerator, denominator = map(mna.array, reduced(*resolved))
            size = max(len(numerator), len(denominator))
            frequency = _middle_frequency(_magnitudes(denominator if len(denominator) > 1 else numerator, mna))
            numerator, denominator = (part * frequency ** np.arange(len(part)) for part in (numerator, denominator))
            numerator_size = _magnitudes(numerator, mna).max() or 1.0
            denominator_size = next(iter(filter(None, _magnitudes(denominator, mna))), 1.0)

            states = mna.add_unknowns([f'state({name}#{k})' for k in range(size)], quantity)
            mna.add_static((states[0], GROUND), (states[: len(denominator)], GROUND), denominator / denominator_size)
            mna.add_static((states[1:], GROUND), (states[1:], GROUND), -1.0)
            mna.add_dynamic((states[1:], GROUND), (states[:-1], GROUND), 1 / frequency)
            output = tuple(np.broadcast_to(part, len(group))[i] for part in outputs)
            mna.add_static(output, (states[: len(numerator)], GROUND), numerator / numerator_size * counts[i : i + 1])
            first_states.append(states[0])
            gains.append(numerator_size / denominator_size)
        inputs = mna.values(group, 'expression') * np.array(gains)
        stamp_expressions(group, mna, inputs, (GROUND, np.array(first_states)))


@register_device('b', variant=True, expressions=['expression'])
@dataclass(frozen=True)
class FilteredVoltage(Filtered):
    """Sets its voltage to the filtered expression."""

    fixes_voltage = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        cls._stamp_filters(group, mna, (mna.add_branches(group, SOURCE_CURRENT), GROUND), _VOLTAGE_STATE)


@register_device('b', variant=True, expressions=['expression'], multiplier='m')
@dataclass(frozen=True)
class FilteredCurrent(Filtered):
    """Drives `m` times the filtered expression as a current from its first node through itself."""

    m: Value = 1.0
    dc_paths = ()
    may_conduct = True

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        cls._stamp_filters(group, mna, tuple(group.nodes), _CURRENT_STATE)


def without_convolution_settings(text: str) -> str:
    """The text of a card without the settings of LTspice's LAPLACE, if it has one."""
    return _IDLE_SETTINGS.sub('', text) if 'laplace' in text else text


def read_filter(card: ElementCard, expression: Value, transfer: str, sets_voltage: bool) -> Device:
    """The source that passes the `expression` through the function of s whose text is `transfer`."""
    function = card.expression(transfer, s=S)
    if is_behavioural(function):
        raise InputError('the function of LAPLACE must not depend on voltages, currents or the time')
    kind = FilteredVoltage if sets_voltage else FilteredCurrent
    return kind(expression, *reduced(*quotient_of(function)))


def _magnitudes(coefficients: np.ndarray, mna: Assembler) -> np.ndarray:
    return abs(np.array([mna.nominal(coefficient) for coefficient in coefficients.tolist()]))


def _middle_frequency(magnitudes: np.ndarray) -> float:
    """The geometric mean of the magnitudes of a polynomial's roots other than zero, or 1 without any."""
    degrees = np.flatnonzero(magnitudes)
    if len(degrees) < 2:
        return 1.0
    return float((magnitudes[degrees[0]] / magnitudes[degrees[-1]]) ** (1 / (degrees[-1] - degrees[0])))


def _format(polynomial: Polynomial) -> str:
    return ' + '.join(format_expression(value) + ' * s' * degree for degree, value in enumerate(polynomial))
