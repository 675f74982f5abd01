"""Banks of like devices: the nonlinear part f(S x + s) of a model, and the laws that they follow."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.affine import Affine
from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import address_of
from pymor_mess.operators.bound_banks import EVALUATE_SIGNATURE, EXACT, LAYOUT, LIMIT_SIGNATURE, BoundBanks

#: Terminal values, outputs and parameters of each device, and the entries of the shared data.
BankSizes = tuple[int, int, int, int]

#: Every law by name. Saved models refer to laws by these names.
LAWS: dict[str, DeviceLaw] = {}


@dataclass(frozen=True, eq=False)
class DeviceLaw:
    """The equations of one kind of device, written once for full and reduced models.

    Parameters
    ----------
    name
        Unique, and stored in saved models.
    evaluate
        `evaluate(v, p, shared, t, f, jacobian)`, a module-level function that Numba can compile. For each device d it
        reads the terminal values `v[d, i]` and parameters `p[d, k]`, and writes the currents and charges `f[d, o]` and
        their derivatives `jacobian[d, o, i]`. Entries that it never writes are zero. It must not raise.
    prepare
        Turns the bank's parameter table into the `p` of `evaluate`, in NumPy, once per parameter value. It raises
        `InputError` for values that make no sense.
    limit
        `limit(v, safe, p)`, compiled. `safe` holds the values of the last evaluation; overwrite all of them with `v`,
        or with a shorter step towards it where a Newton step could overshoot.
    start
        Maps `p` to the terminal values at which the search for an operating point linearises first.
    affine_inputs
        Terminals in which f is affine, all together. A multirate scheme may replace their fast values by the mean.
    lazy
        For a smooth law whose derivatives cost far more than its values: `evaluate` is given an empty `jacobian` when
        none is needed, and small models keep their factorisation over many steps.
    check
        `check(v, p, shared, times)` sees the terminal values `v[step, d, i]` of accepted steps, in NumPy. It returns
        `None`, or a device and what is wrong with it, which becomes an `AccuracyWarning`.
    sizes
        What the compiled functions index: the numbers of terminal values, of outputs, of parameters before `prepare`,
        and of entries in `shared`. Where they vary, a function `sizes(table, shared)` that returns them, and raises
        `InputError` for data that the law cannot run. A bank of other sizes is refused, also in a saved model.
    current_error
        For an approximate law whose first terminal value is a voltage and whose first output a current:
        `current_error(v, p, shared)` gives each device's error in that current at an operating point, in NumPy. A model
        warns if that is enough to move the operating point.
    setup
        `setup(p, shared)` returns the `p` and `shared` that the compiled functions get in their place, for a law that
        calls native code and so needs addresses. Each run has its own copy of both, and may write to it.
    waits
        Maps the table from `prepare` to the number of iterations for which each device waits when the search for an
        operating point starts. That count becomes a last column of `p`, which falls to 0. While it is positive, `limit`
        may hold the device back, or set it to 0, and the search does not end.
    discontinuous
        Whether f may jump. Newton's method may then keep a device on one side of a jump that it is within 1e-6 of, and
        a circuit takes two steps for each output step, so that no event of that length can hide between them.
    """

    name: str
    evaluate: Callable[..., None]
    prepare: Callable[[np.ndarray], np.ndarray] | None = None
    limit: Callable[..., None] | None = None
    start: Callable[[np.ndarray], np.ndarray] | None = None
    affine_inputs: tuple[int, ...] = ()
    lazy: bool = False
    check: Callable[..., tuple[int, str] | None] | None = None
    sizes: BankSizes | Callable[[np.ndarray, np.ndarray], BankSizes] | None = None
    current_error: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None = None
    setup: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
    waits: Callable[[np.ndarray], np.ndarray] | None = None
    discontinuous: bool = False

    def __post_init__(self) -> None:
        known = LAWS.get(self.name)
        if known is not None and known.evaluate.__module__ != self.evaluate.__module__:
            raise InputError(f'a device law named {self.name!r} exists already, in {known.evaluate.__module__}')
        LAWS[self.name] = self


@dataclass(frozen=True, eq=False)
class Bank:
    """Devices that follow one law, each with `inputs` terminal values and `outputs` currents and charges.

    `parameters` has one row per device, and `shared` is data common to all. If `trusted` is given, with shape
    (inputs, 2), a model warns when a terminal value leaves these bounds.
    """

    law: DeviceLaw
    inputs: int
    outputs: int
    parameters: Affine
    shared: np.ndarray = field(default_factory=lambda: np.zeros(0))
    names: tuple[str, ...] = ()
    trusted: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.law.sizes is None or not len(self):
            return
        wanted = self.law.sizes(self.parameters.terms[0], self.shared) if callable(self.law.sizes) else self.law.sizes
        found = self.inputs, self.outputs, self.parameters.shape[1], len(self.shared)
        parts = 'terminal values', 'outputs', 'parameters', 'shared numbers'
        for part, wanted_size, found_size in zip(parts, wanted, found, strict=True):
            if found_size != wanted_size:
                raise InputError(f'the law {self.law.name!r} takes {wanted_size} {part}, but its bank has {found_size}')

    def __len__(self) -> int:
        return self.parameters.shape[0]

    def table(self, bindings: Mapping[str, float]) -> np.ndarray:
        """The `p` of the law."""
        table = self.parameters.at(bindings)
        if self.law.prepare is not None:
            table = self.law.prepare(table)
        if self.law.waits is not None:
            table = np.column_stack([table, np.zeros(len(table))])
        return table

    def name(self, device: int) -> str:
        return self.names[device] if self.names else self.law.name

    def subset(self, kept: np.ndarray) -> Bank:
        names = tuple(self.names[i] for i in kept) if self.names else ()
        return replace(self, parameters=self.parameters.map(lambda table: table[kept]), names=names)


@dataclass(frozen=True, eq=False)
class Devices:
    """The map x -> f(gather x + offset). Terminal values and f are ordered by bank, then by device."""

    banks: tuple[Bank, ...]
    gather: Any
    offset: np.ndarray

    @classmethod
    def none(cls, dim: int) -> Devices:
        return cls((), sps.csr_array((0, dim)), np.zeros(0))

    def __len__(self) -> int:
        return sum(map(len, self.banks))

    @property
    def symbols(self) -> frozenset[str]:
        return frozenset().union(*(bank.parameters.symbols for bank in self.banks))

    @property
    def lazy(self) -> bool:
        return bool(self.banks) and all(bank.law.lazy for bank in self.banks)

    @cached_property
    def input_owners(self) -> np.ndarray:
        """For each terminal value, the number of its device."""
        return self._owners([bank.inputs for bank in self.banks])

    @cached_property
    def output_owners(self) -> np.ndarray:
        """For each entry of f, the number of its device."""
        return self._owners([bank.outputs for bank in self.banks])

    @cached_property
    def jacobian_entries(self) -> tuple[np.ndarray, np.ndarray]:
        """For each entry of the flat device Jacobian, its row in f and its column in the terminal values."""
        rows, columns, row, column = [np.zeros(0, int)], [np.zeros(0, int)], 0, 0
        for bank in self.banks:
            device, output, terminal = np.indices((len(bank), bank.outputs, bank.inputs)).reshape(3, -1)
            rows.append(row + device * bank.outputs + output)
            columns.append(column + device * bank.inputs + terminal)
            row, column = row + len(bank) * bank.outputs, column + len(bank) * bank.inputs
        return np.concatenate(rows), np.concatenate(columns)

    def derivative(self, jacobian: np.ndarray) -> sps.csr_array:
        """The block-diagonal derivative of f by the terminal values, from the flat device Jacobian."""
        return sps.csr_array((jacobian, self.jacobian_entries), (len(self.output_owners), len(self.input_owners)))

    def subset(self, kept: np.ndarray) -> tuple[Devices, np.ndarray]:
        """Keep the devices with these numbers. Also return the entries of f that remain."""
        mask = np.zeros(len(self), bool)
        mask[kept] = True
        parts = np.split(mask, np.cumsum([len(bank) for bank in self.banks]))
        banks = (bank.subset(np.flatnonzero(part)) for bank, part in zip(self.banks, parts, strict=False))
        inputs = np.flatnonzero(mask[self.input_owners])
        devices = Devices(tuple(filter(len, banks)), self.gather[inputs], self.offset[inputs])
        return devices, np.flatnonzero(mask[self.output_owners])

    def composed(self, basis: Any, origin: np.ndarray | None = None) -> Devices:
        """The same devices as functions of a, where x = origin + basis a."""
        offset = self.offset if origin is None else self.offset + self.gather @ origin
        return Devices(self.banks, self.gather @ basis, offset)

    def bind(self, bindings: Mapping[str, float]) -> BoundBanks:
        """Fix the parameters and allocate the work arrays for one run."""
        layout = np.zeros(len(self.banks), LAYOUT)
        tables, shared_data, starts, waits = [], [], [], []
        for place, bank in zip(layout, self.banks, strict=True):
            law = bank.law
            table = bank.table(bindings)
            shared = bank.shared
            if law.setup is not None:
                table, shared = law.setup(table, shared)
            start = np.zeros(len(bank) * bank.inputs) if law.start is None else law.start(table)
            if len(table) != len(bank) or np.size(start) != len(bank) * bank.inputs:
                raise InputError(f'prepare and start of the law {law.name!r} must give one row for each device')
            tables.append(table)
            shared_data.append(shared)
            starts.append(start)
            waits.append(np.broadcast_to(0 if law.waits is None else law.waits(table[:, :-1]), len(bank)))
            place['evaluate'] = address_of(law.evaluate, EVALUATE_SIGNATURE)
            place['limit'] = 0 if law.limit is None else address_of(law.limit, LIMIT_SIGNATURE)
            place['may_wait'] = waits[-1].any()
            place['discontinuous'] = law.discontinuous
            place['count'] = len(bank)
            place['inputs'] = bank.inputs
            place['outputs'] = bank.outputs
            place['width'] = table.shape[1]
            place['shared_size'] = len(shared)
        counts = layout['count']
        sizes = {
            'first_device': counts,
            'first_input': counts * layout['inputs'],
            'first_output': counts * layout['outputs'],
            'first_derivative': counts * layout['inputs'] * layout['outputs'],
            'first_parameter': counts * layout['width'],
            'first_shared': layout['shared_size'],
        }
        for name, size in sizes.items():
            layout[name] = np.cumsum(size) - size
        return BoundBanks(
            layout=layout,
            parameters=_flat(tables),
            shared=_flat(shared_data),
            start=_flat(starts),
            waits=_flat(waits),
            safe=np.zeros(sizes['first_input'].sum()),
            f=np.zeros(sizes['first_output'].sum()),
            jacobian=np.zeros(sizes['first_derivative'].sum()),
        )

    def values(self, states: np.ndarray, bindings: Mapping[str, float], times: Any = 0.0) -> np.ndarray:
        """f at each column of `states`."""
        bound = self.bind(bindings)
        values = np.empty((len(bound.f), states.shape[1]), order='F')
        for i, t in enumerate(np.broadcast_to(times, states.shape[1])):
            bound.evaluate(self.gather @ states[:, i] + self.offset, float(t), EXACT)
            values[:, i] = bound.f
        return values

    def _owners(self, sizes: Sequence[int]) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.repeat(sizes, [len(bank) for bank in self.banks]).astype(int))


def _flat(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(np.ravel(array) for array in arrays)])
