"""Arrays and sparse matrices that depend affinely on functions of the parameters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import Matrix
from pymor_mess.core.expressions import Expression, Value, affine_terms, evaluate, symbols_of


@dataclass(frozen=True, eq=False)
class Affine:
    """The sum of `coefficients[k](mu) * terms[k]`. The first coefficient is 1.

    Projecting each term once makes the cost of a new parameter value independent of the full size.
    """

    terms: tuple[Any, ...]
    coefficients: tuple[Value, ...] = (1.0,)

    @classmethod
    def of(cls, array: Affine | Matrix) -> Affine:
        """Wrap a sparse matrix, an array of numbers, or an array that also holds expressions."""
        if isinstance(array, Affine):
            return array
        if sps.issparse(array):
            return cls((sps.csr_array(array, dtype=float),))
        array = np.asarray(array)
        if array.dtype != object:
            return cls((array.astype(float, copy=False),))
        parts = _split(array.ravel())
        terms = (np.bincount(at, factors, array.size).reshape(array.shape) for at, factors in parts.values())
        return cls(tuple(term.astype(float) for term in terms), tuple(parts))

    @classmethod
    def from_entries(
        cls, entries: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]
    ) -> Affine:
        """Sum batches (rows, columns, values) into sparse terms. Values may be expressions."""
        nothing = np.zeros(0, int)
        batches: dict[Value, list[tuple[np.ndarray, ...]]] = defaultdict(list, {1.0: [(nothing, nothing, nothing)]})
        for rows, columns, values in entries:
            if values.dtype != object:
                batches[1.0].append((rows, columns, values))
                continue
            for coefficient, (at, factors) in _split(values).items():
                batches[coefficient].append((rows[at], columns[at], factors))
        terms = []
        for batch in batches.values():
            rows, columns, values = map(np.concatenate, zip(*batch, strict=True))
            terms.append(sps.csr_array((values.astype(float), (rows, columns)), shape=shape))
        return cls(tuple(terms), tuple(batches))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms[0].shape

    @property
    def symbols(self) -> frozenset[str]:
        return symbols_of(*self.coefficients)

    @property
    def sparse(self) -> bool:
        return sps.issparse(self.terms[0])

    def at(self, bindings: Mapping[str, float]) -> Any:
        """The array for these parameter values. Do not write to it: it may be a term itself."""
        total = self.terms[0]
        for coefficient, term in zip(self.coefficients[1:], self.terms[1:], strict=True):
            total = total + evaluate(coefficient, bindings) * term
        return total

    def map(self, linear: Callable[[Any], Any]) -> Affine:
        """Apply a linear function, such as a projection or a slice."""
        return Affine(tuple(linear(term) for term in self.terms), self.coefficients)

    def __add__(self, other: Affine | Matrix) -> Affine:
        other = Affine.of(other)
        terms = dict(zip(self.coefficients, self.terms, strict=True))
        for coefficient, term in zip(other.coefficients, other.terms, strict=True):
            terms[coefficient] = terms[coefficient] + term if coefficient in terms else term
        return Affine(tuple(terms.values()), tuple(terms))


def _split(values: np.ndarray) -> dict[Value, tuple[np.ndarray, np.ndarray]]:
    """For each coefficient in `values`, the positions where it occurs and its factors there."""
    parts: dict[Value, tuple[list[int], list[float]]] = defaultdict(lambda: ([], []), {1.0: ([], [])})
    known: dict[Expression, list[tuple[Value, float]]] = {}
    for position, value in enumerate(values):
        if isinstance(value, Expression) and value not in known:
            known[value] = list(affine_terms(value))
        for coefficient, factor in known[value] if isinstance(value, Expression) else ((1.0, value),):
            parts[coefficient][0].append(position)
            parts[coefficient][1].append(factor)
    return {key: (np.array(at, int), np.array(factors, float)) for key, (at, factors) in parts.items()}
