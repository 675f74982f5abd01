"""A reduced nonlinear subcircuit, ready to be written for SPICE."""

import re
from dataclasses import dataclass

from pymor_mess.core.errors import InputError

_NAME = re.compile(r'[^\s;]+')
_CARD = re.compile(r'[a-z]|\.model ')


@dataclass(frozen=True, repr=False)
class ReducedSubcircuit:
    """What `reduce_subcircuit` returns. `export_spice` writes it, and `save_rom` saves it.

    Attributes
    ----------
    name, pins
        Those of the original.
    global_nodes
        The `.global` nodes that it touches.
    cards
        Its elements and device models, in SPICE's syntax.
    header
        Lines that say what it was trained for.
    """

    name: str
    pins: tuple[str, ...]
    global_nodes: tuple[str, ...]
    cards: tuple[str, ...]
    header: tuple[str, ...]

    def __post_init__(self) -> None:
        # A saved model must not be able to smuggle a command into the user's simulator.
        names = self.name, *self.pins, *self.global_nodes
        is_plain = all(text.isprintable() for text in (*names, *self.cards, *self.header))
        if not (is_plain and all(map(_NAME.fullmatch, names)) and all(map(_CARD.match, self.cards))):
            raise InputError('a reduced subcircuit may hold only names, elements and models, each on one line')

    def __repr__(self) -> str:
        return '\n'.join([f'the reduced subcircuit {self.name} ({" ".join(self.pins)})', *self.header])
