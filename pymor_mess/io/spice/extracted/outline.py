"""The subcircuits of a netlist, and the names that its cards refer to."""

import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from pymor_mess.core import limits
from pymor_mess.core.errors import NetlistWarning
from pymor_mess.io.spice.cards import BLOCKS, FILE_WORD, INCLUDES, LIBRARY_SUFFIXES
from pymor_mess.io.spice.extracted.device_cards import split_card
from pymor_mess.io.spice.extracted.source import Source
from pymor_mess.io.spice.text_files import find_file

#: A file, and the index of a card in it.
Place = tuple[Source, int]

_PUNCTUATION = re.compile(r"""[\s(),={}'"]+""")
_PROBE = re.compile(r'\b[vi]\w{0,2}\s*\(', re.IGNORECASE)
_DEVICE_PARAMETER = re.compile(r'@([^\s\[]+)\[')
_LEVEL_MARK = re.compile(r'[.:]')
_CARDS_WITHOUT_NODES = ('.model', '.param', '.option', '.tran', '.ac', '.temp', '.title')
_OPENS_CHOICE, _CLOSES_CHOICE = ('.if', '.alter'), ('.endif', '.endl')


@dataclass(eq=False)
class Cell:
    """A subcircuit, or the top level.

    `elements` are the cards that always count. `optional` ones may not: they stand under `.if`, in a library section
    or in place of the title. `frame` has the `.subckt` and `.ends` cards. `unread` is an included file that is missing.
    """

    name: str
    pins: list[str]
    parent: 'Cell | None'
    elements: list[Place] = field(default_factory=list)
    optional: list[Place] = field(default_factory=list)
    frame: list[Place] = field(default_factory=list)
    children: dict[str, list['Cell']] = field(default_factory=dict)
    unread: Place | None = None
    has_settings: bool = False

    def subcircuit(self, name: str) -> 'Cell | None':
        """The definition that an instance in this cell refers to, if there is just one."""
        if name in self.children:
            return self.children[name][0] if len(self.children[name]) == 1 else None
        return self.parent.subcircuit(name) if self.parent else None


class Outline:
    """`mentioned` has every word, in lower case, by which a card may refer to a node or an element of any cell."""

    def __init__(self, path: Path) -> None:
        self.source = Source(path)
        self.cells = [Cell('', [], None)]
        self.mentioned: set[str] = set()
        self.global_nodes = {'0', 'gnd'}
        self._cell = self.cells[0]
        self._choices = [0]  # how many are open in each open cell
        self._open_files: list[Path] = []
        self._read(self.source)
        if self._cell.parent is not None:
            source, card = self._cell.frame[0]
            raise source.error(card, f'the subcircuit {self._cell.name} has no .ends')

    def _read(self, source: Source) -> None:
        self._open_files.append(source.path.resolve())
        block_end = ''
        for card, text in enumerate(source.cards):
            if block_end:
                block_end = '' if text.lower().startswith(block_end) else block_end
                self._mention(text)
            elif text[0] != '.':
                self._element(source, card, text)
            elif text.lower() == '.end' and source is self.source:
                break
            else:
                keyword = _PUNCTUATION.split(text, 1)[0].lower()
                block_end = BLOCKS.get(keyword, '')
                self._dot_card(source, card, keyword)
        self._open_files.pop()

    def _element(self, source: Source, card: int, text: str) -> None:
        may_be_title = card == 0 and source is self.source and source.line_of(card) == 1
        is_optional = may_be_title or self._choices[-1] > 0
        (self._cell.optional if is_optional else self._cell.elements).append((source, card))
        if '(' in text and _PROBE.search(text):
            self._mention(text)
        elif self._cell.parent is None and '.' in text:  # the top level may reach into an instance
            self._mention(' '.join(word for word in text.split()[1:] if word[0] in 'xX' and '.' in word))

    def _dot_card(self, source: Source, card: int, keyword: str) -> None:
        text = source.cards[card]
        if keyword in ('.subckt', '.macro'):
            self._open_cell(source, card)
        elif keyword in ('.ends', '.eom'):
            if self._cell.parent is None:
                raise source.error(card, f'{keyword} has no .subckt')
            self._cell.frame.append((source, card))
            self._cell = self._cell.parent
            self._choices.pop()
        elif keyword in INCLUDES:
            self._include(source, card, keyword)
        elif keyword == '.global':
            self.global_nodes.update(text.lower().split()[1:])
        else:
            self._cell.has_settings = True
            self._choices[-1] = max(0, self._choices[-1] + (keyword in _OPENS_CHOICE) - (keyword in _CLOSES_CHOICE))
            if not keyword.startswith(_CARDS_WITHOUT_NODES) or _PROBE.search(text):
                self._mention(text)

    def _open_cell(self, source: Source, card: int) -> None:
        words, parameters = split_card(source.cards[card])
        if len(words) < 2:
            raise source.error(card, '.subckt needs a name')
        pins = [pin for word in words[2:] for pin in word.strip('()').split(',') if pin]
        cell = Cell(words[1], pins, self._cell, frame=[(source, card)], has_settings=bool(parameters))
        self._cell.children.setdefault(cell.name.lower(), []).append(cell)
        self.cells.append(cell)
        self._cell = cell
        self._choices.append(0)

    def _include(self, source: Source, card: int, keyword: str) -> None:
        """Libraries hold device models, and are not read."""
        arguments = [''.join(groups) for groups in FILE_WORD.findall(source.cards[card])][1:]
        if not arguments:
            return
        name = arguments[0]
        folders = [source.path.parent, self.source.path.parent, Path()]
        path = find_file(name, folders, lambda remark: warnings.warn(remark, NetlistWarning, stacklevel=2))
        if path is not None:
            source.refers(card, name, path)

        if keyword.startswith('.lib'):
            opens_section = path is None and len(arguments) == 1 and '.' not in name
            self._choices[-1] += opens_section
        elif path is None:
            if self._cell.parent is not None or not name.lower().endswith(LIBRARY_SUFFIXES):
                self._cell.unread = source, card
        elif path.resolve() in self._open_files:
            raise source.error(card, f'{path.name} includes itself')
        else:
            limits.check_limit('levels of included files', len(self._open_files), limits.MAX_NESTING)
            included = Source(path)
            source.includes(card, included)
            self._read(included)

    def _mention(self, text: str) -> None:
        """`v(x1.net.n7)` may mean `net.n7` in one subcircuit, or `n7` in another."""
        text = text.lower()
        for word in {*words_in(text), *_DEVICE_PARAMETER.findall(text)}:
            self.mentioned.add(word)
            self.mentioned.update(word[mark.end() :] for mark in _LEVEL_MARK.finditer(word))


def words_in(text: str) -> list[str]:
    """All that may be a name in a card whose syntax is not known."""
    return [*text.split(), *_PUNCTUATION.split(text), *re.split(r"""[\s(),={}'"\[\]~]+""", text)]
