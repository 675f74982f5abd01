"""The cards of a netlist: its lines joined and freed of comments, with included files in their places."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from pymor_mess.circuits.places import Places
from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.io.decoding import read_text
from pymor_mess.io.spice.notes import Notes
from pymor_mess.io.spice.text_files import find_file

#: A place, and the text that starts there.
Card = tuple[int, str]

INCLUDES = ('.include', '.inc', '.incl', '.lib', '.library')
#: Blocks whose lines are not cards, and what ends them.
BLOCKS = {'.control': '.endc', '.aliases': '.endaliases', '.data': '.enddata'}
_DOS_END = '\x1a'  # ends old libraries, and so stands amid those that were joined
# PSpice's node names may start with $G_, $N_ or $D_.
_COMMENT = re.compile(r';|(?<![^\s,])\$(?![gndGND]_)|\$(?!\S)|(?<!\S)//|//(?!\S)')
_COMMAND = re.compile(r'(?:tran|ac|alter\w*|options?)\b(?!\s*=)|set\s+temp\b', re.IGNORECASE)
FILE_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
LIBRARY_SUFFIXES = ('.lib', '.mod', '.model', '.models', '.mdl', '.sub', '.dio', '.bjt', '.mos', '.jft')
_CARD_AS_TITLE = re.compile(
    r'[rclvi]\w*\d\w*\s+\S+\s+\S+\s+(dc\s+|ac\s+|(sine?|pulse|pwl|exp)\s*\(\s*)?[-+.]?[\d{]|\.param\s.*=|\.model\s+\S+\s+\S',
    re.IGNORECASE,
)


class CardReader:
    """Reads one netlist. `title` and `missing`, the libraries that were not found, are known once all is read."""

    def __init__(self, path: Path, places: Places, notes: Notes) -> None:
        self.title, self.missing = '', list[str]()
        self._path, self._places, self._notes = path, places, notes
        self._open: list[tuple[Path, str | None]] = []
        self._files: dict[Path, tuple[list[Card], int, int]] = {}
        self._bytes = self._lines = self._includes = 0

    def blocks(self) -> Iterator[Card | list[Card]]:
        """Yield each dot card as it is spelled, and the runs of element cards between them as lists."""
        return self._blocks(self._path, None)

    def _blocks(self, path: Path, section: str | None) -> Iterator[Card | list[Card]]:
        if (key := (path.resolve(), section)) in self._open:
            chain = [file.name for file, _ in self._open[self._open.index(key) :]]
            raise InputError(f'files include each other: {" -> ".join([*chain, path.name])}')
        limits.check_limit('levels of included files', len(self._open), limits.MAX_NESTING)
        cards = self._cards(path)
        self._open.append(key)
        start, inside, found = 0, None, False
        for i in [i for i, (_, text) in enumerate(cards) if text[0] == '.']:
            if inside == section and i > start:
                yield cards[start:i]
            start, (place, text) = i + 1, cards[i]
            keyword = text[:20].split(None, 1)[0].lower()
            words = FILE_WORD.findall(text[:5000]) if keyword in INCLUDES else []
            arguments = [''.join(groups) for groups in words[1:]]
            if keyword == '.lib' and len(arguments) == 1 and inside is None and _opens_section(cards, i):
                inside = arguments[0].lower()
                found |= inside == section
            elif keyword == '.endl':
                inside = None
            elif inside != section:
                continue
            elif keyword in INCLUDES:
                with self._places.at(place):
                    yield from self._include(keyword, arguments, path, place)
            elif keyword != '.end':
                yield place, text
            elif len(self._open) == 1:
                if start < len(cards):
                    self._notes.passed_over('the text after .end', cards[start][0])
                start = len(cards)
                break
        if inside == section and start < len(cards):
            yield cards[start:]
        self._open.pop()
        if section is not None and not found:
            raise InputError(f'{path} has no section {section!r}')

    def _include(self, keyword: str, arguments: list[str], parent: Path, place: int) -> Iterator[Card | list[Card]]:
        if not arguments:
            if keyword == '.lib':  # PSpice's default library
                return
            raise InputError(f'{keyword} needs a file name')
        self._includes += 1
        limits.check_limit('included files', self._includes, limits.MAX_INCLUDES)
        folders, name, section = [parent.parent, self._path.parent, Path()], ' '.join(arguments), None
        remark = partial(self._notes.remark, place=place)
        path, is_library = find_file(name, folders, remark), keyword.startswith('.lib')
        if path is None and is_library and len(arguments) == 2:
            name, section = arguments[0], arguments[1].lower()
            path = find_file(name, folders, remark)
        if path is not None:
            yield from self._blocks(path, section)
        elif is_library or name.lower().endswith(LIBRARY_SUFFIXES):
            self.missing.append(name)
            self._notes.passed_over(f'the missing library {name}', place)
        else:  # it may hold elements, whose absence nothing would reveal
            raise InputError(f'cannot find the included file {name}')

    def _cards(self, path: Path) -> list[Card]:
        if path not in self._files:
            text = read_text(path, limits.MAX_BYTES - self._bytes)
            lines = text.count('\n')
            limits.check_limit('lines', self._lines + lines, limits.MAX_LINES)
            self._files[path] = self._split(text, self._places.add_file(path)), len(text), lines
        cards, size, lines = self._files[path]
        self._bytes, self._lines = self._bytes + size, self._lines + lines
        limits.check_limit('bytes of text', self._bytes, limits.MAX_BYTES)
        limits.check_limit('lines', self._lines, limits.MAX_LINES)
        return cards

    def _split(self, text: str, offset: int) -> list[Card]:
        lines = text.replace(_DOS_END, '').split('\n')
        if not self._open and not lines[0].lower().lstrip().startswith(('.subckt ', '.include ', '.inc ', '.lib ')):
            self.title, lines[0] = lines[0].strip(), ''
            if _CARD_AS_TITLE.match(self.title):
                self._notes.passed_over('the first line, which looks like a card but is the title', offset + 1)
        if ';' in text or '$' in text or '//' in text:
            lines = list(map(without_comment, lines))
        cards = card_lines(lines, offset + 1)
        if re.search(r'\.(?i:control|aliases|data)', text):
            cards = self._without_blocks(cards)
        if '\\\\' in text or ('+' in text and any(line[0] == '+' for _, line in cards)):
            cards = joined(cards)
        return cards

    def _without_blocks(self, cards: list[Card]) -> list[Card]:
        """Of a `.control` block, only the commands that bear on the analyses stay, as cards `.control COMMAND`."""
        kept, opened, opening = [], 0, ''
        for place, text in cards:
            keyword = text.split(None, 1)[0].lower() if text[0] == '.' else ''
            if opening:
                if opening == '.control' and _COMMAND.match(text):
                    kept.append((place, f'.control {text}'))
                opening = '' if keyword.startswith(BLOCKS[opening]) or keyword == '.end' else opening
            elif keyword in BLOCKS:
                opened, opening = place, keyword
                self._notes.passed_over(keyword, place)
            else:
                kept.append((place, text))
        if opening:
            raise self._places.error(opened, f'{opening} has no {BLOCKS[opening]}')
        return kept


def without_comment(line: str) -> str:
    """The line up to the comment at its end."""
    match = _COMMENT.search(line) if ';' in line or '$' in line or '//' in line else None  # the search is slow
    return line[: match.start()] if match else line


def card_lines(lines: Iterable[str], first_place: int) -> list[Card]:
    """The lines that are neither blank nor comments."""
    return [card for card in enumerate(map(str.strip, lines), first_place) if card[1] and card[1][0] not in '*#']


def joined(lines: list[Card]) -> list[Card]:
    """Join each line to the one before if it starts with `+`, or if that one ends with two backslashes."""
    cards: list[Card] = []
    continuations: dict[int, list[str]] = {}
    continued = False
    for line in lines:
        text = line[1]
        follows, continued = continued or text[0] == '+', text[-1] == '\\' and text.endswith('\\\\') and len(text) > 2
        if continued:
            line = line[0], (text := text[:-2])
        if not follows:
            cards.append(line)
        elif cards:  # else it continues the title
            continuations.setdefault(len(cards) - 1, []).append(text.removeprefix('+'))
    for i, texts in continuations.items():
        cards[i] = cards[i][0], ' '.join([cards[i][1], *texts]).rstrip()
    return cards


def _opens_section(cards: list[Card], index: int) -> bool:
    """`.lib NAME` opens a section if an `.endl` belongs to it. Otherwise it includes a whole file."""
    for i in range(index + 1, len(cards)):
        if cards[i][1][0] == '.':
            words = cards[i][1].lower().split(None, 2)
            if words[0] == '.endl':
                return True
            if words[0] == '.lib' and len(words) == 2 and '.' not in words[1]:
                break
    return False
