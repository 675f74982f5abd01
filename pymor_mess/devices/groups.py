"""Devices, and the groups of like elements that stamp their equations together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression

if TYPE_CHECKING:
    from pymor_mess.devices.assembly import Assembler

#: The index of the ground node. Stamps in its row or column are dropped.
GROUND = -1


class Device:
    """Base of the device kinds. An instance is an immutable set of values that any number of elements may share."""

    #: The numbers of nodes that an element may have.
    terminals: ClassVar[tuple[int, ...]] = (2,)
    #: The pairs of terminals that conduct at DC, and whether that path fixes the voltage between them.
    dc_paths: ClassVar[tuple[tuple[int, int], ...]] = ((0, 1),)
    fixes_voltage: ClassVar[bool] = False
    #: Whether the first two terminals may conduct at DC, depending on what controls the element.
    may_conduct: ClassVar[bool] = False

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        """Add the equations of all elements in `group`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Group:
    """The elements of one kind. `nodes` has shape (terminals, elements), so `plus, minus = group.nodes` works."""

    kind: type[Device]
    names: Sequence[str]
    nodes: np.ndarray
    devices: Sequence[Any]

    def __len__(self) -> int:
        return len(self.names)

    def subset(self, mask: np.ndarray) -> Group:
        kept = np.flatnonzero(mask).tolist()
        if len(kept) == len(self):
            return self
        return Group(self.kind, [self.names[i] for i in kept], self.nodes[:, kept], [self.devices[i] for i in kept])

    @cached_property
    def distinct(self) -> tuple[list[Any], np.ndarray]:
        """The devices without repeats, and the place of each element's device among them."""
        addresses = np.fromiter(map(id, self.devices), np.uint64, len(self))
        _, first, places = np.unique(addresses, return_index=True, return_inverse=True)
        order = np.argsort(first)  # addresses differ from run to run
        return [self.devices[i] for i in first[order].tolist()], np.argsort(order)[places]

    def given(self, attribute: str) -> np.ndarray:
        """For each element, whether this attribute is not `None`."""
        devices, places = self.distinct
        return np.array([value is not None for value in map(attrgetter(attribute), devices)], bool)[places]


def check_values(group: Group, values: np.ndarray, what: str, positive: bool = False) -> None:
    """Refuse values that are not finite, or not above zero, by element name. Expressions are checked when evaluated."""
    numbers = np.array([1.0 if isinstance(v, Expression) else v for v in values]) if values.dtype == object else values
    bad = np.flatnonzero(~np.isfinite(numbers) | (positive & (numbers <= 0))).tolist()
    if bad:
        wanted = 'positive' if positive else 'finite'
        raise InputError(
            f'the {what} of {abridged([group.names[i] for i in bad])} must be {wanted}, got {values[bad[0]]}'
        )


def is_nonzero(*columns: np.ndarray) -> np.ndarray:
    """Where any of the columns holds an expression, or a number other than zero."""
    return np.any([np.asarray(column != 0, bool) for column in columns], axis=0)
