"""What a card tells of its device without the model: which words are nodes, and roughly how it loads them."""

import re
from typing import NamedTuple

from pymor_mess.core.errors import InputError
from pymor_mess.devices.passive import with_attofarads
from pymor_mess.io.spice.numbers import number_or_none
from pymor_mess.reductors.parasitics.probes import UNKNOWN_CAPACITANCE, UNKNOWN_CONDUCTANCE

_FIRST_PARAMETER = re.compile(r'\s(?:params:|[^\s=]+\s*=)', re.IGNORECASE)
_PUNCTUATION = re.compile(r"""[(),{}'"]""")
#: The nodes that a card of this letter surely has. X and N cards have all the words before the model's name.
_LEADING_NODES = {'r': 2, 'c': 2, 'd': 2, 'q': 3, 'j': 3, 'z': 3, 'm': 4}
_PUNCTUATION_OR_SPACE = frozenset("={' \t")
_SPACED_EQUALS = re.compile(r'\s*=\s*')
_NEUTRAL_VALUES = {'tc1': 0.0, 'tc2': 0.0, 'm': 1.0}
_MOSFET = re.compile(r'fet|mos|[np]ch')
_P_TYPE = re.compile(r'pfet|pmos|pch|^p')
_CAPACITOR = re.compile(r'cap|mim|mom')
_OTHER_DEVICE = re.compile(r'res|^r|dio|npn|pnp|ind')

# Transistors of a 130 nm process, with sizes in micrometres.
_N_CONDUCTANCE, _P_CONDUCTANCE = 150e-6, 60e-6  # of a square channel
_GATE_PER_AREA, _GATE_PER_WIDTH, _JUNCTION_PER_WIDTH = 8e-15, 0.5e-15, 1e-15
_CAPACITOR_PER_AREA = 2e-15
_USUAL_WIDTH, _USUAL_LENGTH = 1.0, 0.15
_LARGEST_IN_METRES = 5e-3  # no device is 5 mm long, and none is 5 nm


class TerminalLoad(NamedTuple):
    """`opposite` is the position of the terminal at the load's other end, or `None` if that is not known."""

    opposite: int | None
    conductance: float
    capacitance: float


class DeviceCard(NamedTuple):
    """The nodes as they are spelled; in lower case, the words after them and the text of the parameters."""

    letter: str
    nodes: list[str]
    rest: list[str]
    parameters: str

    @classmethod
    def parse(cls, text: str) -> 'DeviceCard | None':
        """`None` unless it is sure which words are nodes."""
        letter = text[0].lower()
        words, parameters = split_card(text)
        if letter in 'xn':
            count = len(words) - 2
        elif letter in _LEADING_NODES:
            count = min(_LEADING_NODES[letter], max(len(words) - 2, 2))
        else:
            return None
        nodes = words[1 : 1 + count]
        if count < 1 or len(nodes) < count or _PUNCTUATION.search(''.join(nodes)):
            return None
        return cls(letter, nodes, [word.lower() for word in words[1 + count :]], parameters.lower())

    @property
    def model(self) -> str:
        return self.rest[0] if self.rest else ''

    def is_mosfet(self) -> bool:
        if len(self.nodes) < 3 or self.letter not in 'mxn':
            return False
        is_sized = self._parameter('l') is not None
        is_other = _CAPACITOR.search(self.model) or _OTHER_DEVICE.search(self.model)
        return self.letter == 'm' or bool(is_sized and (_MOSFET.search(self.model) or not is_other))

    def loads(self) -> list[TerminalLoad]:
        """A guess for each node, from the names and the sizes on the card."""
        width = self._micrometres('w', _USUAL_WIDTH)
        length = self._micrometres('l', _USUAL_LENGTH)
        copies = self.copies()
        if self.is_mosfet():
            return self._mosfet_loads(copies * width, length)

        value = bare_number(self.model) or 0.0
        conductance, capacitance = UNKNOWN_CONDUCTANCE, UNKNOWN_CAPACITANCE
        if self.letter == 'r' and value > 0:
            conductance = 1 / value
        elif self.letter == 'c' or (_CAPACITOR.search(self.model) and self._parameter('w')):
            conductance = 0.0
            capacitance = value if value > 0 else _CAPACITOR_PER_AREA * width * length
        opposites = [1, *[0] * (len(self.nodes) - 1)] if len(self.nodes) > 1 else [None]
        return [TerminalLoad(opposite, copies * conductance, copies * capacitance) for opposite in opposites]

    def _mosfet_loads(self, width: float, length: float) -> list[TerminalLoad]:
        channel = (_P_CONDUCTANCE if _P_TYPE.search(self.model) else _N_CONDUCTANCE) * width / length
        gate = (_GATE_PER_AREA * length + _GATE_PER_WIDTH) * width
        junction = _JUNCTION_PER_WIDTH * width
        drain, source = 0, 2
        return [
            TerminalLoad(source, channel, junction + gate / 2),
            TerminalLoad(drain, 0.0, gate),
            TerminalLoad(drain, channel, junction + gate / 2),
            *[TerminalLoad(drain, 0.0, junction + gate / 10)] * (len(self.nodes) - 3),
        ]

    def copies(self) -> float:
        return self._positive('m') or 1.0

    def _micrometres(self, name: str, default: float) -> float:
        size = self._positive(name) or default
        return size * 1e6 if size < _LARGEST_IN_METRES else size

    def _positive(self, name: str) -> float | None:
        value = bare_number(self._parameter(name) or '')
        return value if value is not None and value > 0 else None

    def _parameter(self, name: str) -> str | None:
        match = re.search(rf'\s{name}\s*=\s*(\S+)', self.parameters)
        return match[1] if match else None


def split_card(text: str) -> tuple[list[str], str]:
    """The words before the first parameter, and the text from there on."""
    match = _FIRST_PARAMETER.search(text)
    return (text[: match.start()].split(), text[match.start() :]) if match else (text.split(), '')


def parasitic_value(letter: str, text: str) -> float | None:
    """The ohms or farads in what follows the nodes of an R or C card, in lower case, if that is just a number."""
    word = text
    if not _PUNCTUATION_OR_SPACE.isdisjoint(text):
        word, *parameters = _SPACED_EQUALS.sub('=', text).split()
        if not all(map(_has_no_effect, parameters)):
            return None
        word = word.removeprefix(f'{letter}=').strip("{}'")
    return bare_number(with_attofarads(word) if letter == 'c' else word)


def _has_no_effect(parameter: str) -> bool:
    name, _, value = parameter.partition('=')
    return name in _NEUTRAL_VALUES and bare_number(value) == _NEUTRAL_VALUES[name]


def bare_number(word: str) -> float | None:
    """The value of a word in lower case, unless it is no number or simulators disagree on it."""
    try:
        return number_or_none(word)
    except InputError:
        return None
