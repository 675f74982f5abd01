"""`.meas` cards. One that cannot be read is passed over, and never stops a deck from being simulated."""

import re
from dataclasses import replace

from pymor_mess.algorithms.measurements.collection import Measurements, result_symbol
from pymor_mess.algorithms.measurements.measurement import EDGES, LAST, STATISTICS, Crossing, MeasureCard, Place
from pymor_mess.algorithms.measurements.signals import AXES, probe_of, signal_symbol
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, apply, symbol, symbols_of
from pymor_mess.devices.cards.fields import NAME, shortened
from pymor_mess.io.spice.expression_parser import parse_with_values
from pymor_mess.io.spice.parameters import Parameters
from pymor_mess.io.spice.printed import PrintedSignals
from pymor_mess.io.spice.scopes import Deck

MEASURE_KEYWORDS = ('.meas', '.measure')
_OTHER_ANALYSES = ('dc', 'op', 'noise', 'tf', 'sp', 'fft', 'tran_cont', 'ac_cont', 'dc_cont')
_HEAD = re.compile(r'(?:(tran|ac)\s+)?([^\s=]+)\s+([a-z_]\w*)\s*=?(.*)', re.DOTALL)
_SYNONYMS = {'integral': 'integ', 'derivative': 'deriv', 'eqn': 'param'}
_WORDS = ('from', 'to', 'td', 'at', 'when', 'val', 'trig', 'targ', *EDGES)
_BRACKET_OR_WORD = re.compile(rf"""[{{}}()]|'[^']*'|"[^"]*"|(?<![\w.])({'|'.join(_WORDS)})(?![\w.(])\s*(=(?!=))?""")
_BRACKET_OR_EQUALS = re.compile(r"""[{}()]|'[^']*'|"[^"]*"|(?<![<>!=])(==?)""")
_SIGNAL = rf'([vi][a-z]*)\s*\(\s*({NAME})\s*(?:,\s*({NAME})\s*)?\)'
_PART_OF_SUFFIX = {'': 'real', 'r': 'real', 'i': 'imaginary', 'm': 'magnitude', 'db': 'db', 'p': 'radians'}
_PART_OF_FUNCTION = {'re': 'real', 'im': 'imaginary', 'mag': 'magnitude', 'abs': 'magnitude', 'db': 'db'}
_PART_OF_FUNCTION |= {'ph': 'degrees', 'phase': 'degrees'}
_PART_OR_SIGNAL = re.compile(rf'(?<![\w.])(?:({"|".join(_PART_OF_FUNCTION)})\s*\(\s*)?{_SIGNAL}(?(1)\s*\))')
#: Where ngspice, which we follow, differs from HSPICE and LTspice in `.meas ac`.
_AC_REMARKS = {
    '': 'in .meas ac, {0} is the real part, as in ngspice; mag({0}) is the magnitude',
    'p': 'in .meas ac, a phase such as vp() is in radians, as in ngspice; ph({0}) is in degrees',
}

#: The text after each word of a card, such as `from`. The word '' has the text before them all.
Clauses = dict[str, str]


def read_measurements(deck: Deck, parameters: Parameters, circuit: Circuit, signals: PrintedSignals) -> Measurements:
    """The measurements of a circuit that has all its elements."""
    cards = [(place, text) for place, keyword, text in deck.controls if keyword in MEASURE_KEYWORDS]
    names = {head[2] for _, text in cards if (head := _HEAD.fullmatch(text))}
    found: dict[tuple[str, str], MeasureCard] = {}
    for place, text in cards:
        deck.place = place
        try:
            card = _MeasureParser(deck, parameters, circuit, signals, names).read(text)
            if found.setdefault((card.analysis, card.name), card) is not card:
                raise InputError(f'there is a measurement {card.name} already')
        except InputError as error:
            deck.notes.passed_over(f'.meas {" ".join(text.split()[:2])} [{error}]', place)
    return Measurements(tuple(found.values()))


class _MeasureParser:
    def __init__(
        self, deck: Deck, parameters: Parameters, circuit: Circuit, signals: PrintedSignals, names: set[str]
    ) -> None:
        self._deck = deck
        self._parameters = parameters
        self._circuit = circuit
        self._signals = signals
        self._names = names
        self._name = ''
        self._analysis = 'tran' if circuit.transient or not circuit.sweep else 'ac'

    def read(self, text: str) -> MeasureCard:
        head = _HEAD.fullmatch(text)
        if head is None:
            raise InputError('expected an analysis, a name and what to measure')
        analysis, self._name, function, rest = head.groups()
        if analysis is None and self._name in _OTHER_ANALYSES:
            raise InputError('only tran and ac are measured')
        self._analysis = analysis or self._analysis
        function = _SYNONYMS.get(function, function)
        card = self._measurement(function, rest)
        transient = self._circuit.transient
        return replace(card, earliest=transient.start) if self._analysis == 'tran' and transient else card

    def _measurement(self, function: str, text: str) -> MeasureCard:
        signal: Value = 0.0
        start: Place | None = None
        stop: Place | None = None
        own, *events = sections = _sections(f'{function} {text}' if function in ('when', 'trig') else text)
        if function == 'param':
            signal = self._number(own.pop(''))
        elif function == 'when':
            start = self._crossing(own, _take(own, 'when'))
        elif function == 'trig':
            start, stop = self._trigger_and_target(events)
        elif function in ('find', 'deriv'):
            signal = self._expression(own.pop(''))
            start = self._number(own.pop('at')) if 'at' in own else self._crossing(own, _take(own, 'when', 'at or '))
        elif function in STATISTICS:
            signal = self._expression(own.pop(''))
            start, stop = self._trigger_and_target(events) if events else self._interval(own)
        else:
            raise InputError(f'the function {function} is not supported')
        for clauses in sections:
            for word, rest in clauses.items():
                if word or rest:
                    raise InputError(f'{word or shortened(rest)} has no meaning here')
        return MeasureCard(self._name, self._analysis, function, signal, start, stop)

    def _trigger_and_target(self, events: list[Clauses]) -> tuple[Place, Place]:
        if [next(iter(clauses)) for clauses in events] != ['trig', 'targ']:
            raise InputError('expected trig and then targ')
        return self._event(events[0], 'trig'), self._event(events[1], 'targ')

    def _event(self, clauses: Clauses, word: str) -> Place:
        condition = clauses.pop(word)
        if not condition:
            return self._number(_take(clauses, 'at', 'a signal or '))
        return self._crossing(clauses, f'{condition}={clauses.pop("val")}' if 'val' in clauses else condition)

    def _crossing(self, clauses: Clauses, condition: str) -> Crossing:
        signs = _outside_brackets(_BRACKET_OR_EQUALS, condition)
        if len(signs) != 1:
            raise InputError(f'expected signal=level, found {shortened(condition)}')
        difference = self._expression(condition[: signs[0].start()]) - self._expression(condition[signs[0].end() :])
        edge = next((edge for edge in EDGES if edge in clauses), 'cross')
        count = clauses.pop(edge, '1')
        return Crossing(difference, edge, LAST if count == 'last' else self._number(count), *self._interval(clauses))

    def _interval(self, clauses: Clauses) -> tuple[Value | None, Value | None]:
        starts = [self._number(clauses.pop(word)) for word in ('from', 'td') if word in clauses]
        start = apply('max', *starts) if len(starts) == 2 else next(iter(starts), None)
        return start, self._number(clauses.pop('to')) if 'to' in clauses else None

    def _number(self, text: str) -> Value:
        value = self._expression(text)
        if any(name in AXES or probe_of(name) for name in symbols_of(value)):
            raise InputError(f'{shortened(text)} must not depend on signals here')
        return value

    def _expression(self, text: str) -> Value:
        known: dict[str, Value] = {name: symbol(result_symbol(name)) for name in self._names - {self._name}}
        if self._analysis == 'ac':
            known |= {name: symbol('frequency') for name in ('freq', 'frequency', 'hertz') if not self._is_taken(name)}

        def stand_in(match: re.Match[str]) -> str:
            signal = self._signal(*match.groups())
            if signal is None:
                return match[0]
            name = f'_signal{len(known)}'
            known[name] = signal
            return name

        plain = _PART_OR_SIGNAL.sub(stand_in, re.sub(r'(?<![\w.])par\s*\(', '(', text))
        value = parse_with_values(plain, self._deck.top, known)
        for name in symbols_of(value):
            probe = probe_of(name)
            if probe is None and (name != 'frequency' or self._is_taken(name)):
                self._parameters.require([name])
            elif probe is not None and (written := re.fullmatch(_SIGNAL, probe)):  # it may come from a .func
                self._signal_exists(*written.groups())
        return value

    def _is_taken(self, name: str) -> bool:
        return name in self._deck.top.parameters or name in self._names

    def _signal(self, function: str | None, kind: str, first: str, second: str | None) -> Value | None:
        """The symbol for a signal, or `None` if the text is a call of a function such as `int`."""
        if kind[1:] not in _PART_OF_SUFFIX and self._signals.probe(kind, first, second) is None:
            return None
        probe = self._signal_exists(kind, first, second)
        suffix = '' if probe.startswith(f'{kind}(') else kind[1:]
        if suffix not in _PART_OF_SUFFIX or (function not in (None, 'abs') and suffix):
            raise InputError(f'{kind}() is not supported here')
        if function is not None and not suffix:
            return signal_symbol(probe, _PART_OF_FUNCTION[function])
        if self._analysis == 'ac' and suffix in _AC_REMARKS:
            self._deck.top.remark(_AC_REMARKS[suffix].format(probe))
        signal = signal_symbol(probe, _PART_OF_SUFFIX[suffix])
        return signal if function is None else apply('abs', signal)

    def _signal_exists(self, kind: str, first: str, second: str | None) -> str:
        probe = self._signals.probe(kind, first, second)
        if probe is None:
            raise InputError(f'there is no {kind}({",".join(filter(None, (first, second)))})')
        return probe


def _sections(text: str) -> list[Clauses]:
    """The clauses before any `trig` or `targ`, and then those from each of these on."""
    sections: list[Clauses] = [{}]
    word, start = '', 0
    for match in _outside_brackets(_BRACKET_OR_WORD, text):
        before = text[start : match.start()].strip()
        wants_value = before[-1] in '=+-*/^<>?:' if before else word not in ('', 'trig', 'targ')
        if wants_value and not match[2]:  # a parameter that is called like one of the words, as in from=td
            continue
        sections[-1][word] = before
        word, start = match[1], match.end()
        if word in ('trig', 'targ'):
            sections.append({})
        elif word in sections[-1]:
            raise InputError(f'{word} is given twice')
    sections[-1][word] = text[start:].strip()
    return sections


def _outside_brackets(pattern: re.Pattern[str], text: str) -> list[re.Match[str]]:
    """The matches of the pattern's first group, where the pattern also matches brackets and quoted texts."""
    found = []
    depth = 0
    for match in pattern.finditer(text):
        if match[1] is None:
            depth += (match[0] in '{(') - (match[0] in '})')
        elif depth <= 0:
            found.append(match)
    return found


def _take(clauses: Clauses, word: str, alternative: str = '') -> str:
    if word not in clauses:
        raise InputError(f'expected {alternative}{word}')
    return clauses.pop(word)
