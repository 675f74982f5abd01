"""The cards that the reader refuses, gathered for one error."""

from collections.abc import Iterator
from contextlib import contextmanager

from pymor_mess.core.errors import NetlistError

_MOST_CAUSES = 20


class Faults:
    """Lets reading go on past a refused card, so that a user learns of all that a deck lacks at once."""

    def __init__(self) -> None:
        self._errors: dict[str, NetlistError] = {}

    def add(self, error: NetlistError) -> None:
        """Keep the error, unless an earlier card had the same cause. Too many causes end the reading."""
        place = f'{error.file}:{error.line}: '
        cause = str(error).removeprefix(place).split(': ', 1)[-1]  # without the card's name
        self._errors.setdefault(cause, error)
        if len(self._errors) > _MOST_CAUSES:
            raise error

    @contextmanager
    def tolerated(self) -> Iterator[None]:
        """Keep an error of the block, and go on after it."""
        try:
            yield
        except NetlistError as error:
            self.add(error)

    @contextmanager
    def reported(self) -> Iterator[None]:
        """Raise one error for all that were kept in the block, and for the one that may have ended it."""
        try:
            with self.tolerated():
                yield
        except NetlistError:
            pass  # it is the one too many
        if self._errors:
            raise self._summary()

    def stop_if_any(self) -> None:
        """End the reading, where the cards that were left out would lead to errors of their own."""
        for error in self._errors.values():
            raise error

    def _summary(self) -> NetlistError:
        first, *others = self._errors.values()
        if not others:
            return first
        lines = [str(first).removeprefix(f'{first.file}:{first.line}: '), *map(str, others)]
        if len(lines) > _MOST_CAUSES:
            lines[_MOST_CAUSES:] = ['and there are more faults']
        return NetlistError('\n'.join(lines), first.file, first.line)
