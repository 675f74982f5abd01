"""The lines of one file, edited card by card so that all others stay as they were written."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from pymor_mess.core import limits
from pymor_mess.core.errors import NetlistError
from pymor_mess.io.decoding import read_text
from pymor_mess.io.spice.cards import card_lines, joined, without_comment

_WORD = re.compile(r'\S+')


class Source:
    """A file as it is included at one place. Its `cards` are known by their index."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines = read_text(path, limits.MAX_BYTES).removesuffix('\n').split('\n')
        limits.check_limit('lines', len(self._lines), limits.MAX_LINES)
        cards = joined(card_lines(map(without_comment, self._lines), 0))
        self.cards = [text for _, text in cards]
        self._starts = [line for line, _ in cards] + [len(self._lines)]
        self._removed: set[int] = set()
        self._added: dict[int, list[str]] = {}
        self._included: dict[int, Source] = {}
        self._references: dict[int, tuple[str, Path]] = {}
        self._edited = False

    def line_of(self, card: int) -> int:
        return self._starts[card] + 1

    def error(self, card: int, message: str) -> NetlistError:
        return NetlistError(message, self.path, self.line_of(card))

    def refers(self, card: int, name: str, path: Path) -> None:
        """Note that a card names the file `path` as `name`, which may not lead there from another folder."""
        if not Path(name).is_absolute() and not name.startswith('~'):
            self._references[card] = name, path

    def includes(self, card: int, other: 'Source') -> None:
        self._included[card] = other

    def remove(self, card: int) -> None:
        self._removed.update(self._lines_of(card))
        self._edited = True

    def add_after(self, card: int, lines: list[str]) -> None:
        self._added.setdefault(self._lines_of(card)[-1], []).extend(lines)
        self._edited = True

    def replace_words(self, card: int, words: Mapping[int, str]) -> None:
        """Replace words by their position in the card, and keep its spacing, its line breaks and its comments."""
        position = 0
        for line in self._lines_of(card):
            text = self._lines[line]
            code = without_comment(text).rstrip().removesuffix('\\\\')
            start = code.index('+') + 1 if code.lstrip().startswith('+') else 0
            matches = list(enumerate(_WORD.finditer(code, start), position))
            position += len(matches)
            for number, match in reversed(matches):
                if number in words:
                    text = text[: match.start()] + words[number] + text[match.end() :]
            self._lines[line] = text
        self._edited = True

    def is_edited(self) -> bool:
        return self._edited or any(other.is_edited() for other in self._included.values())

    def lines(self, folder: Path, is_included: bool = False) -> Iterator[str]:
        """The text for a file in `folder`. An included file that was edited takes the place of its card."""
        replaced: dict[int, list[str]] = {}
        for card, (name, path) in self._references.items():
            if not (folder / name).is_file() or not (folder / name).samefile(path):
                text = re.sub(f'["\']?{re.escape(name)}["\']?(?!\\S)', '\0', self.cards[card], count=1)
                replaced[card] = [text.replace('\0', f'"{_path_from(folder, path)}"')]
        for card, other in self._included.items():
            if other.is_edited():
                replaced[card] = list(other.lines(folder, is_included=True))
        if is_included:  # in the including file, an .end would cut off what follows
            replaced |= {card: [] for card, text in enumerate(self.cards) if text.lower() == '.end'}

        removed = self._removed.union(*map(self._lines_of, replaced))
        added = self._added | {self._starts[card]: lines for card, lines in replaced.items()}
        for number, line in enumerate(self._lines):
            if number not in removed:
                yield line
            if number in added:
                yield from added[number]

    def _lines_of(self, card: int) -> list[int]:
        """Comments may stand between the lines of a card, and are not part of it."""
        start, end = self._starts[card : card + 2]
        if end == start + 1:
            return [start]
        return [line for line, _ in card_lines(map(without_comment, self._lines[start:end]), start)]


def _path_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()
