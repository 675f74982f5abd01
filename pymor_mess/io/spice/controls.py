"""The dot cards that set analyses, options, probes and measurements."""

import re
from dataclasses import replace
from typing import TypeVar

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.analyses import Sweep, Transient
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, evaluate, symbols_of
from pymor_mess.devices.cards.fields import shortened, split_assignments, split_values
from pymor_mess.devices.passive import Capacitor, Resistor
from pymor_mess.io.spice.measure_cards import MEASURE_KEYWORDS, read_measurements
from pymor_mess.io.spice.numbers import number_or_none
from pymor_mess.io.spice.parameters import Parameters
from pymor_mess.io.spice.printed import PrintedSignals
from pymor_mess.io.spice.scopes import Deck
from pymor_mess.io.spice.step_cards import define_stepped_parameters, read_steps

Analysis = TypeVar('Analysis', Transient, Sweep)

#: Other analyses and formatting: none changes the circuit.
_PASSED_OVER = frozenset(
    f'.{name}'
    for name in (
        *('dc', 'tf', 'noise', 'disto', 'sens', 'pz', 'sp', 'pss', 'hb', 'lin', 'net', 'mc', 'wcase'),
        *('four', 'fourier', 'fft', 'result', 'wave', 'watch', 'graph', 'iplot', 'csparam'),
        *('backanno', 'width', 'protect', 'unprotect', 'prot', 'unprot', 'savebias', 'text', 'endc', 'ferret'),
        *('autoconverge', 'distribution', 'sampling', 'embeddedsampling', 'pce', 'acct', 'list'),
    )
)
_IDLE_PREPROCESSING = re.compile(r'removeunused|replaceground')
_PRINTING = ('.print', '.plot', '.probe', '.probe64', '.save')
_READ_LATER = ('.control', '.step', *MEASURE_KEYWORDS)
OPTION_FIELDS = {'temp': 'temperature', 'tnom': 'nominal_temperature'} | {
    name: name for name in ('gmin', 'scale', 'defl', 'defw', 'defad', 'defas', 'epsmin')
}
_SHUNTS = ('rshunt', 'gshunt', 'cshunt')
#: Each with the value that changes nothing.
_UNSUPPORTED_OPTIONS = {
    **dict.fromkeys(('rseries', 'gfloat', 'defpd', 'defps'), 0),
    **dict.fromkeys(('scalm', 'defm', 'defnrd', 'defnrs'), 1),
}


class Controls:
    """`read` comes before the elements, whose sources need the transient; `finish` comes after them."""

    def __init__(self, deck: Deck, parameters: Parameters, circuit: Circuit) -> None:
        self._deck, self._parameters, self._circuit = deck, parameters, circuit
        self._printed = PrintedSignals(circuit, deck.notes)
        self._shunts: dict[str, Value] = {}
        self._temperature: Value | None = None

    def read(self) -> None:
        define_stepped_parameters(self._deck)
        for place, keyword, text in self._deck.controls:
            self._deck.place = place
            with self._deck.faults.tolerated(), self._deck.places.at(place, keyword):
                self._read(place, keyword, text)
        self._read_commands()
        if self._temperature is not None:
            self._circuit.options = replace(self._circuit.options, temperature=self._temperature)
        self._deck.transient = self._circuit.transient

    def finish(self) -> None:
        for option, value in self._shunts.items():
            if value != 0:
                device = (
                    Capacitor(value) if option == 'cshunt' else Resistor(value if option == 'rshunt' else 1 / value)
                )
                for node in list(self._circuit.nodes):
                    self._circuit.add(f'{"c" if option == "cshunt" else "r"}#{option}#{node}', (node, 0), device)
        for place, keyword, text in self._deck.controls:
            if keyword.partition('/')[0] in _PRINTING:
                self._printed.read(place, text)
            elif keyword == '.preprocess' and re.match(r'replaceground\s+true', text):
                for node in {'gnd!', 'ground'}.intersection(self._circuit.nodes):
                    raise self._deck.places.error(place, f'.preprocess is not supported: rename the node {node} to 0')

    def read_runs(self) -> None:
        """Read `.meas` and `.step`, once the circuit has its parameters and models."""
        circuit = self._circuit
        circuit.measurements = read_measurements(self._deck, self._parameters, circuit, self._printed)
        circuit.steps = read_steps(self._deck, self._parameters, circuit)

    def _read(self, place: int, keyword: str, text: str) -> None:
        circuit = self._circuit
        if keyword in ('.tran', '.tran/op'):
            circuit.transient = self._first(circuit.transient, self._transient(self._words(text)), keyword)
        elif keyword == '.ac':
            circuit.sweep = self._first(circuit.sweep, self._sweep(self._words(text)), keyword)
        elif keyword in ('.opt', '.opti', '.optio', '.option', '.options', '.opts'):
            self._options(place, text)
        elif keyword == '.temp':
            words = self._words(text)
            if len(words) != 1:
                raise InputError(f'expected one temperature, found {shortened(text)}')
            self._temperature = self._value(words[0])
        elif keyword == '.title':
            circuit.title = text
        elif keyword in _PASSED_OVER or (keyword == '.preprocess' and _IDLE_PREPROCESSING.match(text)):
            self._deck.notes.passed_over(keyword, place)
        elif keyword not in ('.op', *_READ_LATER) and keyword.partition('/')[0] not in _PRINTING:
            raise InputError('this card is not supported')

    def _read_commands(self) -> None:
        """Take the analyses of `.control` blocks, where the deck has no card for them. No command is run."""
        circuit, notes = self._circuit, self._deck.notes
        changes: list[tuple[int, str]] = []
        for place, keyword, text in self._deck.controls:
            if keyword != '.control':
                continue
            command, arguments = [*text.split(None, 1), ''][:2]
            if command not in ('tran', 'ac'):
                changes.append((place, text))
                continue
            before = circuit.transient, circuit.sweep
            self._deck.place = place
            try:
                self._read(place, f'.{command}', arguments)
            except InputError:  # such as one with variables of the script
                notes.passed_over(f'the command {command}, whose values cannot be read', place)
            if changes and before != (circuit.transient, circuit.sweep):
                first_place, change = changes[0]
                notes.remark(f'{command} is taken from .control, but {shortened(change)} is not run', first_place)

    def _first(self, old: Analysis | None, new: Analysis, keyword: str) -> Analysis:
        if old is not None and old != new:
            self._deck.notes.passed_over(f'a second {keyword}', self._deck.place)
        return new if old is None else old

    def _transient(self, words: list[str]) -> Transient:
        if unsupported := {'startup', 'steady', 'sweep'}.intersection(words):
            raise InputError(f'{unsupported.pop()} is not supported')
        uic = not {'uic', 'noop', 'skipbp'}.isdisjoint(words)
        values = [self._value(word) for word in words if word not in ('uic', 'noop', 'skipbp', 'nodiscard')]
        if not 1 <= len(values) <= 4:
            raise InputError(f'expected step, stop [start [longest step]], found {shortened(" ".join(words))}')
        step, stop, start, max_step = [*([0.0] if len(values) == 1 else []), *values, 0.0, 0.0][:4]
        numbers = [self._nominal(value) for value in (start, stop, step, max_step)]
        if min(numbers) < 0 or numbers[0] >= numbers[1]:
            raise InputError(f'times must not be negative, and stop must follow start, in {shortened(" ".join(words))}')
        return Transient(stop, step, max_step, start, uic)

    def _sweep(self, words: list[str]) -> Sweep:
        if len(words) == 2 and words[0] == 'list':
            words = ['lin', '1', words[1], words[1]]
        if len(words) != 4:
            raise InputError(
                f'expected dec, oct or lin, a count, and two frequencies, found {shortened(" ".join(words))}'
            )
        values = [self._value(word) for word in words[1:]]
        Sweep(words[0], *map(self._nominal, values)).frequencies({}, 2)
        return Sweep(words[0], *values)

    def _options(self, place: int, text: str) -> None:
        head, assignments = split_assignments(text)
        words = self._words(head)  # flags, and settings without an equals sign
        settings = dict(zip(words, [*words[1:], ''], strict=False))
        for name, assigned in assignments.items():
            settings[name], *flags = self._words(assigned) or ['']
            settings |= dict.fromkeys(flags, '')
        for name, value in settings.items():
            if name in _UNSUPPORTED_OPTIONS and number_or_none(value) != _UNSUPPORTED_OPTIONS[name]:
                raise InputError(f'the option {name} is not supported')
            if name in _SHUNTS:
                self._shunts[name] = self._value(value)
            elif name in OPTION_FIELDS:
                self._circuit.options = replace(self._circuit.options, **{OPTION_FIELDS[name]: self._value(value)})
            elif name[:1].isalpha():
                self._deck.notes.passed_over(f'the option {name}', place)

    def _words(self, text: str) -> list[str]:
        return split_values(text, self._deck.top.remark)

    def _value(self, text: str) -> Value:
        value = self._deck.top.value(text)
        self._parameters.require(symbols_of(value))
        return value

    def _nominal(self, value: Value) -> float:
        return evaluate(self._parameters.nominal(value), {})
