"""Groups of like elements, which stamp their equations together, and arithmetic on their values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Generic, TypeVar

import numpy as np

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression
from pymor_mess.devices.registry import DeviceKind, kind_of

#: The index of the ground node. Stamps in its row or column are dropped.
GROUND = -1

AnyDevice = TypeVar('AnyDevice')


@dataclass(frozen=True, eq=False)
class Group(Generic[AnyDevice]):
    """The elements of one kind that have one number of terminals, as `Device.stamp` gets them.

    Parameters
    ----------
    kind
        Their class of `Device`.
    names
        Their names, in lower case.
    nodes
        The unknown at each terminal, of shape (terminals, elements), so `plus, minus = group.nodes` works. Ground is
        `Assembler.GROUND`.
    devices
        The device of each element.
    """

    kind: type[AnyDevice]
    names: Sequence[str]
    nodes: np.ndarray
    devices: Sequence[AnyDevice]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def declared(self) -> DeviceKind:
        """What the kind has told the registry."""
        return kind_of(self.kind)

    def subset(self, mask: np.ndarray) -> Group[AnyDevice]:
        """Choose some of the elements.

        Parameters
        ----------
        mask
            For each element, whether to keep it.

        Returns
        -------
        The group of those that are kept.
        """
        kept = np.flatnonzero(mask).tolist()
        if len(kept) == len(self):
            return self
        return Group(self.kind, [self.names[i] for i in kept], self.nodes[:, kept], [self.devices[i] for i in kept])

    @cached_property
    def distinct(self) -> tuple[list[AnyDevice], np.ndarray]:
        """The devices without repeats, and the place of each element's device among them."""
        addresses = np.fromiter(map(id, self.devices), np.uint64, len(self))
        _, first, places = np.unique(addresses, return_index=True, return_inverse=True)
        order = np.argsort(first)  # addresses differ from run to run
        return [self.devices[i] for i in first[order].tolist()], np.argsort(order)[places]

    def given(self, attribute: str) -> np.ndarray:
        """Find the elements that have a value for a field.

        Parameters
        ----------
        attribute
            A field of the devices, or a path like `'model.tnom'`.

        Returns
        -------
        For each element, whether that is not `None`.
        """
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


def scaled(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The product, in which factors of 0 and 1 leave no trace in expressions."""
    if values.dtype != object and factors.dtype != object:
        return values * factors
    pairs = zip(*np.broadcast_arrays(values, factors), strict=True)
    return np.array([0.0 if a == 0 or b == 0 else a if b == 1 else a * b for a, b in pairs], object)
