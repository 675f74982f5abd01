"""What a bank of compiled Verilog-A devices is made from. It holds no address and no path, and so can be saved."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.devices.osdi.blocks import GROUNDED
from pymor_mess.devices.osdi.foundry import packaged_module
from pymor_mess.devices.osdi.library import Module
from pymor_mess.devices.osdi.user_files import user_module

#: Whom a column of the bank's table is for: `$simparam`, the model's card, the element, and the host's `temp`.
SETTING, CARD, ELEMENT, HOST = 'setting', 'card', 'element', 'host'


def find_module(name: str, digest: str) -> Module:
    """One of the extra's modules, or with a `digest` one that the user has loaded."""
    module = user_module(name, digest) if digest else packaged_module(name)
    module.check_supported()
    return module


@dataclass(frozen=True)
class Recipe:
    """The elements of one card that are given the same parameters, and keep the same nodes.

    Parameters
    ----------
    module, digest
        As for `find_module`.
    connected
        The number of terminals that have nodes.
    slots
        As from `node_slots`.
    card
        The card's parameters that are the same in each run.
    texts
        The elements' parameters that are texts.
    columns
        For each column of the bank's table, whom it is for and its name.
    bounds
        The range of each `HOST` column in which the card holds, if that is one bin of a model.
    """

    module: str
    digest: str
    connected: int
    slots: Sequence[int]
    card: Mapping[str, float | str]
    texts: Mapping[str, str]
    columns: Sequence[Sequence[str]]
    bounds: Mapping[str, Sequence[float]]

    @property
    def unknowns(self) -> int:
        """The number of an element's nodes, after some have collapsed."""
        return max(self.slots) + 1

    def named(self, row: Sequence[float], whom: str) -> dict[str, float]:
        """The entries of a row of the table that are for `whom`."""
        return {name: value for (target, name), value in zip(self.columns, row, strict=True) if target == whom}

    def encoded(self) -> np.ndarray:
        """The bank's shared data: the characters of a JSON text, a number for each."""
        return np.frombuffer(json.dumps(vars(self)).encode('ascii'), np.uint8).astype(float)

    @classmethod
    def decoded(cls, shared: np.ndarray) -> Recipe:
        """Read what `encoded` gives. Raises `InputError` for anything else."""
        try:
            is_text = np.isin(shared, range(128)).all()
            recipe = cls(**json.loads(shared.astype(np.uint8).tobytes())) if is_text else None
            if recipe is not None and recipe._is_valid():
                return recipe
        except (ValueError, TypeError, AttributeError, RecursionError):
            pass
        raise InputError('the description of a compiled Verilog-A device is not valid')

    def _is_valid(self) -> bool:
        names = [self.module, self.digest, *self.texts.values(), *(name for _, name in self.columns)]
        host_columns = [name for whom, name in self.columns if whom == HOST]
        return (
            all(isinstance(name, str) for name in names)
            and all(isinstance(number, int) and number >= GROUNDED for number in (self.connected, *self.slots))
            and 0 < self.connected <= self.unknowns <= len(self.slots)
            and all(isinstance(value, float | str) for value in self.card.values())
            and {'temp', *self.bounds} <= set(host_columns)
            and all(isinstance(low, float) and isinstance(high, float) for low, high in self.bounds.values())
        )
