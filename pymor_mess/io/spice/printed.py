"""`.print`, `.plot`, `.probe` and `.save` cards. What they ask for never stops a deck from being simulated."""

import re
from functools import cached_property

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.flat import GROUND_NAMES, flat_name
from pymor_mess.circuits.mna.probes import top_level_voltages
from pymor_mess.devices.cards.fields import NAME
from pymor_mess.io.spice.notes import Notes

_ANALYSES = {'tran': 'tran', 'tr': 'tran', 'ac': 'ac', 'op': 'op', 'dc': 'op'}
_OTHER_ANALYSES = ('noise', 'disto', 'sens', 'hb', 'hb_fd', 'hb_td', 'pz', 'sp', 'homotopy', 'es', 'pce')
_SETTING = re.compile(r'(?<!\S)(?:format|file|delimiter|precision|width|filter|timescalefactor)\s*=\s*\S+')
_ITEM = re.compile(rf'(?<![\w.])([a-z]+)\s*\(\s*({NAME})\s*(?:,\s*({NAME})\s*)?\)|[^\s(),]+')
_ARITHMETIC = re.compile(r"""[{}'"]|\)\s*[-+*/]""")
#: Magnitude, phase, decibels and parts. A result in AC has magnitude and phase of each probe.
_PARTS = ('', 'm', 'p', 'db', 'r', 'i', 'g')


class PrintedSignals:
    """Sets the default probes of a circuit that has all its elements."""

    def __init__(self, circuit: Circuit, notes: Notes) -> None:
        self._circuit, self._notes = circuit, notes

    def read(self, place: int, text: str) -> None:
        first, rest = [*text.split(None, 1), '', ''][:2]
        if first in _OTHER_ANALYSES:
            return
        probes = self._circuit.probes
        if first in _ANALYSES:
            probes, text = self._circuit.analysis_probes.setdefault(_ANALYSES[first], []), rest
        text = _SETTING.sub(' ', text)
        if computed := _ARITHMETIC.search(text):
            self._notes.passed_over('the arithmetic on printed signals', place)
            text = re.sub(r"""[{}'"]|(?<=\))\s*[-+*/]|[-+*/](?=[a-z]+\()""", ' ', text)
        for match in _ITEM.finditer(re.sub(r'\([-+\d.][^()]*,[^()]*\)', _unless_plot_limits, text)):
            if found := self._probes(match, bare_names=not computed):
                probes.extend(found)
            elif match[1] or not computed:
                self._notes.passed_over(f'the printed {match[0]}', place)

    def _probes(self, match: re.Match[str], bare_names: bool) -> list[str]:
        kind, first, second = match.groups()
        if match[0] in ('all', 'allv', 'v(*)'):
            return top_level_voltages(self._circuit.nodes)
        if kind is None:
            if not bare_names:
                return []
            kind, first = ('i', match[0][:-7]) if match[0].endswith('#branch') else ('v', match[0])
        probe = self.probe(kind, first, second)
        return [] if probe is None else [probe]

    def probe(self, kind: str, first: str, second: str | None) -> str | None:
        """The probe behind a signal such as `vdb(first,second)`, if the circuit has it."""
        circuit = self._circuit
        if kind[0] == 'v' and kind[1:] in _PARTS:
            nodes = [flat_name(node, circuit.nodes) for node in (first, second) if node]
            known = all(node in circuit.nodes or node in GROUND_NAMES for node in nodes)
            return f'v({",".join(filter(None, (first, second)))})' if known else None
        element = flat_name(first, circuit)
        if kind[0] != 'i' or second or element not in circuit:
            return None
        if element in self._pins:
            return f'{kind}({first})' if kind[1:] in self._pins[element] else None
        return f'i({first})' if kind[1:] in _PARTS else None

    @cached_property
    def _pins(self) -> dict[str, tuple[str, ...]]:
        """The pins of the elements that have no current `i(name)`."""
        return {
            name: group.declared.pins[: len(group.nodes)]
            for group in self._circuit.groups()
            if group.declared.pins or not len(group.nodes)
            for name in group.names
        }


def _unless_plot_limits(match: re.Match[str]) -> str:
    """Drop the `(0,5)` that may follow a signal of `.plot`, but not the nodes of `v(1,2)`."""
    return match[0] if match.string[: match.start()].rstrip()[-1:].isalpha() else ' '
