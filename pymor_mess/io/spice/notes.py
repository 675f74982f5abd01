"""What the reader has to tell about a netlist that it accepts, gathered for one warning."""

import warnings

from pymor_mess.circuits.places import Places
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import NetlistWarning

_MOST_REMARKS = 20


class Notes:
    def __init__(self, places: Places) -> None:
        self._places = places
        self._passed_over: dict[str, int] = {}
        self._remarks: dict[str, int] = {}

    def passed_over(self, what: str, place: int) -> None:
        self._passed_over.setdefault(what, place)

    def remark(self, text: str, place: int) -> None:
        """Tell of something that other simulators read in another way."""
        self._remarks.setdefault(text, place)

    def warn(self) -> None:
        parts = self._located(self._remarks)
        if len(parts) > _MOST_REMARKS:
            parts[_MOST_REMARKS:] = [f'and {len(parts) - _MOST_REMARKS} more remarks']
        if self._passed_over:
            parts.append(f'passed over {abridged(self._located(self._passed_over), 20)}')
        if parts:
            warnings.warn('; '.join(parts), NetlistWarning, stacklevel=3)

    def _located(self, notes: dict[str, int]) -> list[str]:
        places = map(self._places.locate, notes.values())
        return [f'{text} ({file.name}:{line})' for text, (file, line) in zip(notes, places, strict=True)]
