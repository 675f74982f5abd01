"""Waveforms in the light of a transient, whose step and end give their defaults."""

import warnings
from functools import partial

from pymor_mess.circuits.mna.analyses import DEFAULT_INTERVALS, Transient
from pymor_mess.core.errors import InputError, NetlistWarning
from pymor_mess.core.waveforms import Waveform
from pymor_mess.devices.cards.element import TimeSpan
from pymor_mess.devices.cards.fields import shortened
from pymor_mess.devices.cards.waveforms import parse_source, unless_zero
from pymor_mess.io.spice.expression_parser import parse_expression


def time_span(transient: Transient | None) -> TimeSpan | None:
    """The step and the end of a transient, with the default for a step of 0."""
    if transient is None:
        return None
    return TimeSpan(unless_zero(transient.step, transient.stop / DEFAULT_INTERVALS), transient.stop)


def parse_waveform(text: str, stop: float | None = None, step: float = 0.0) -> Waveform:
    """The waveform of a text like `SIN(0 1 1k)` or `2.5`.

    SPICE takes the settings that are left out from the `stop` time and the `step` of the transient.
    """
    span = None if stop is None else time_span(Transient(stop, step))
    remark = partial(warnings.warn, category=NetlistWarning)
    fields, others = parse_source(text.lower(), parse_expression, span, remark)
    if others or not text.strip():
        raise InputError(f'{shortened(text)} is not a waveform')
    return fields['waveform']
