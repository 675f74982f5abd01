"""Modified nodal analysis: devices stamp their equations here, a whole group of one kind at a time.

A node's row sums the currents that leave it. Branch rows are negated, so that the matrices of a passive circuit have
semidefinite symmetric parts, which a Galerkin projection preserves.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.affine import Affine
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, substitute
from pymor_mess.core.waveforms import Waveform
from pymor_mess.devices.groups import GROUND, Group, is_nonzero
from pymor_mess.devices.initial_state import InitialConditions
from pymor_mess.devices.shared_inputs import shared_inputs
from pymor_mess.operators.banks import Bank, DeviceLaw, Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.scales import VOLTAGE, Quantity, Unknowns
from pymor_mess.timestepping.inputs import Sources

#: The unknown `rate(x)` is this many farads times dx/dt, so that it has the size and unit of a current.
RATE_SCALE = 1e-12
#: Rates jump at corners, and magnify the round-off of short steps. The share keeps them out of all error tests.
RATE = Quantity('rate', 1e-4, 1e9)

Entries = list[tuple[np.ndarray, np.ndarray, np.ndarray]]
#: (plus, minus), or (plus, minus, factor): unknowns, one for each device of a group, or one for all.
Pair = tuple[Any, ...]


@dataclass(frozen=True)
class Options:
    """Settings that devices read. Temperatures are in degrees Celsius; `gmin` siemens lie across every junction.

    `scale` multiplies the lengths on MOSFET cards; `defl`, `defw`, `defad` and `defas` are their default geometry.
    `epsmin` is the least saturation current of a diode's model.
    """

    temperature: Value = 27.0
    nominal_temperature: Value = 27.0
    gmin: Value = 1e-12
    scale: Value = 1.0
    defl: Value = 1e-4
    defw: Value = 1e-4
    defad: Value = 0.0
    defas: Value = 0.0
    epsmin: Value = 1e-28


class Assembler:
    """Collects the stamps of a circuit. Values are floats, or expressions of the parameters that stay free.

    Parameters
    ----------
    nodes
        The nodes' names. Node i is unknown i.
    bindings
        The value of each of the circuit's parameters.
    dc
        Whether sources take their DC values, as in `.op` and `.ac`, instead of their waveforms.
    """

    def __init__(self, nodes: Iterable[str], bindings: Mapping[str, Value], options: Options, dc: bool = False) -> None:
        self.options, self.dc = options, dc
        self.names: list[str] = []
        #: What the elements say about the start of a run that skips the operating point.
        self.initial = InitialConditions()
        #: The inductance of each linear inductor, complete once all groups are stamped.
        self.inductances: dict[str, Value] = {}
        self._bindings, self._memo = bindings, dict[Expression, Value]()
        self._deferred: list[Callable[[], None]] = []
        self._rates: dict[int, int] = {GROUND: GROUND}
        self._quantities: dict[Quantity, int] = {}
        self._kinds: list[int] = []
        self._index: dict[str, int] = {}
        self._branches: dict[str, int] = {}
        self._owned: set[int] = set()
        self._entries: dict[str, Entries] = defaultdict(list)
        self._banks: list[Bank] = []
        self._terminal_count = self._value_count = 0
        self._source_names: list[str] = []
        self._waveforms: list[Waveform] = []
        self.add_unknowns([f'v({node})' for node in nodes], VOLTAGE)

    def resolve(self, value: Value) -> Value:
        """Substitute the parameters that do not stay free."""
        return substitute(value, self._bindings, self._memo)

    def values(self, group: Group, attribute: str, default: Any = 0.0) -> np.ndarray:
        """An attribute of each element, like `'model.n'`. The array holds objects if any value is an expression.

        `default`, one value or one for each element, stands in for `None`.
        """
        devices, places = group.distinct
        values = list(map(attrgetter(attribute), devices))
        if None not in values:
            return self.array(values)[places]
        given = self.array([0.0 if value is None else value for value in values])[places]
        fallback = default if isinstance(default, np.ndarray) else self.array([default])
        return np.where(group.given(attribute), given, fallback)

    def temperatures(self, group: Group) -> np.ndarray:
        """Each element's temperature in degrees Celsius: its `temp`, or the circuit's plus its `dtemp`."""
        return self.values(group, 'temp', self.array([self.options.temperature]) + self.values(group, 'dtemp'))

    def array(self, values: Sequence[Value]) -> np.ndarray:
        """Resolve `values`. NumPy's arithmetic works on the result, also if it holds expressions."""
        if Expression in set(map(type, values)):
            values = [self.resolve(value) for value in values]
            if Expression in set(map(type, values)):
                return np.array(values, object)
        return np.array(values, float)

    def add_unknowns(self, names: Sequence[str], quantity: Quantity) -> np.ndarray:
        """Add unknowns, each with its equation. The names are those of probes, like `'v(q1#base)'`."""
        start = len(self.names)
        self.names.extend(names)
        self._kinds.extend([self._quantities.setdefault(quantity, len(self._quantities))] * len(names))
        return np.arange(start, len(self.names))

    def index(self, name: str) -> int | None:
        """The unknown with this name, if there is one."""
        if len(self._index) < len(self.names):
            self._index.update(
                zip(self.names[len(self._index) :], range(len(self._index), len(self.names)), strict=True)
            )
        return self._index.get(name)

    def branches(self, elements: Sequence[str], quantity: Quantity | None = None) -> np.ndarray:
        """The unknowns for these elements' currents. The owner passes their `quantity`; others may ask before it."""
        new = [name for name in dict.fromkeys(elements) if name not in self._branches]
        self._branches.update(
            zip(new, self.add_unknowns([f'i({name})' for name in new], VOLTAGE).tolist(), strict=True)
        )
        rows = [self._branches[name] for name in elements]
        if quantity is not None:
            self._owned.update(rows)
            kind = self._quantities.setdefault(quantity, len(self._quantities))
            for row in rows:
                self._kinds[row] = kind
        return np.array(rows, int)

    def add_branches(self, group: Group, quantity: Quantity) -> np.ndarray:
        """Add a current from each element's first node to its second, with the equation -(v+ - v-) + ... = 0."""
        branches, nodes = self.branches(group.names, quantity), (group.nodes[0], group.nodes[1])
        self.add_static(nodes, (branches, GROUND), 1.0)
        self.add_static((branches, GROUND), nodes, -1.0)
        return branches

    def add_series_resistors(self, group: Group, outer: np.ndarray, resistances: np.ndarray, label: str) -> np.ndarray:
        """Put resistors behind the terminals `outer`, and return the nodes behind them, `v(element#label)`."""
        inner = self.add_inner_nodes(group, outer, is_nonzero(resistances), label)
        added = inner != outer
        nodes = outer[added], inner[added]
        self.add_static(nodes, nodes, 1 / resistances[added])
        return inner

    def add_inner_nodes(self, group: Group, outer: np.ndarray, needed: np.ndarray, label: str) -> np.ndarray:
        """Return `outer`, with a new node `v(element#label)` wherever one is `needed`."""
        inner = outer.copy()
        inner[needed] = self.add_unknowns([f'v({name}#{label})' for name in group.subset(needed).names], VOLTAGE)
        self.initial.add_followers(inner[needed], outer[needed])
        return inner

    def rates(self, unknowns: np.ndarray) -> np.ndarray:
        """Unknowns that equal `RATE_SCALE` times the time derivatives of these, for currents like C(x) dv/dt."""
        new = [unknown for unknown in dict.fromkeys(unknowns.tolist()) if unknown not in self._rates]
        rows = self.add_unknowns([f'rate({self.names[unknown]})' for unknown in new], RATE)
        self._rates.update(zip(new, rows.tolist(), strict=True))
        self.add_static((rows, GROUND), (rows, GROUND), 1.0)
        self.add_dynamic((rows, GROUND), (np.array(new, int), GROUND), -RATE_SCALE)
        return np.array([self._rates[unknown] for unknown in unknowns.tolist()], int)

    def defer(self, stamp: Callable[[], None]) -> None:
        """Run `stamp` after all groups, for an element that needs the values of others. It may add no unknowns."""
        self._deferred.append(stamp)

    def has_linear_charge(self) -> np.ndarray:
        """For each unknown, and last for ground, whether its row of q has a linear term so far."""
        charged = np.append(np.zeros(len(self.names), bool), True)
        for rows, _, values in self._entries['dynamic']:
            charged[rows[is_nonzero(values)]] = True
        return charged

    def add_static(self, rows: Pair, columns: Pair, values: Any) -> None:
        """Add values (x[columns[0]] - x[columns[1]]) to j in row rows[0], and subtract it in row rows[1]."""
        self._add('static', rows, columns, values)

    def add_dynamic(self, rows: Pair, columns: Pair, values: Any) -> None:
        """Like `add_static`, for the charges q."""
        self._add('dynamic', rows, columns, values)

    def add_sources(self, names: Sequence[str], rows: Pair, waveforms: Sequence[Waveform]) -> None:
        """Add each waveform to j in row rows[0], and subtract it in row rows[1]."""
        columns = len(self._waveforms) + np.arange(len(names))
        self._add('input', rows, (columns, GROUND), -1.0)
        distinct = {id(waveform): waveform for waveform in waveforms}
        resolved = {key: w.map(self.resolve) if w.symbols else w for key, w in distinct.items()}
        self._source_names.extend(names)
        self._waveforms.extend(resolved[id(waveform)] for waveform in waveforms)

    def add_bank(
        self,
        law: DeviceLaw,
        names: Sequence[str],
        parameters: Sequence[Any],
        inputs: Sequence[Pair],
        currents: Sequence[Pair] = (),
        charges: Sequence[Pair] = (),
        **bank_settings: Any,
    ) -> None:
        """Add nonlinear devices that follow `law`, one for each name.

        `parameters` holds the columns of the law's table. Terminal value i is the difference of the pair `inputs[i]`.
        The law's outputs are the `currents`, then the `charges`; each flows from its pair's first row to its second.
        `bank_settings` are `shared` and `trusted`, as in `Bank`.
        """
        count, outputs = len(names), len(currents) + len(charges)
        if not count:
            return
        table = np.column_stack([np.empty((count, 0)), *(np.broadcast_to(column, count) for column in parameters)])
        self._banks.append(Bank(law, len(inputs), outputs, Affine.of(table), names=tuple(names), **bank_settings))
        for i, pair in enumerate(inputs):
            self._add('gather', (self._terminal_count + len(inputs) * np.arange(count) + i, GROUND), pair, 1.0)
        for i, pair in enumerate([*currents, *charges]):
            column = self._value_count + outputs * np.arange(count) + i
            self._add('current' if i < len(currents) else 'charge', pair, (column, GROUND), 1.0)
        self._terminal_count += count * len(inputs)
        self._value_count += count * outputs

    def unknowns(self) -> Unknowns:
        return Unknowns(tuple(self._quantities), np.array(self._kinds, int), tuple(self.names))

    def initial_state(self, voltages: Mapping[int, Value]) -> Affine:
        """The start of a run that skips the operating point: these node `voltages`, then the elements' `ic`."""
        return self.initial.state(len(self.names), {node: self.resolve(value) for node, value in voltages.items()})

    def operators(self) -> tuple[DeviceOperator, DeviceOperator]:
        """The charges q and the currents j."""
        while self._deferred:
            self._deferred.pop(0)()
        if missing := [name for name, row in self._branches.items() if row not in self._owned]:
            raise InputError(
                f'the current of {abridged(missing)} is used, but no voltage source or inductor has that name'
            )
        n = len(self.names)
        gather = self._matrix('gather', self._terminal_count, n).terms[0]
        devices = Devices(tuple(self._banks), gather, np.zeros(self._terminal_count))
        charge, current = (
            DeviceOperator(
                self._matrix(linear, n, n), devices, self._matrix(name, n, self._value_count).terms[0], name=name
            )
            for linear, name in (('dynamic', 'charge'), ('static', 'current'))
        )
        return charge, current

    def inputs(self, separate: Sequence[str] = ()) -> tuple[DeviceOperator, Sources]:
        """The input matrix B and its waveforms. The sources named in `separate` keep an input of their own."""
        names, waveforms = self._source_names, self._waveforms
        if missing := sorted(set(separate) - set(names)):
            raise InputError(f'there is no independent source named {abridged(missing)}')
        incidence = self._matrix('input', len(self.names), len(names))
        return shared_inputs(incidence, names, waveforms, separate)

    def _add(self, target: str, rows: Pair, columns: Pair, values: Any) -> None:
        for factor in (*rows[2:], *columns[2:]):
            values = values * factor
        for row, row_sign in zip(rows[:2], (1, -1), strict=True):
            for column, column_sign in zip(columns[:2], (1, -1), strict=True):
                at_row, at_column, value = np.broadcast_arrays(np.atleast_1d(row), column, values)
                kept = (at_row != GROUND) & (at_column != GROUND)
                if kept.any():
                    signed = value[kept] if row_sign == column_sign else -value[kept]
                    self._entries[target].append((at_row[kept], at_column[kept], signed))

    def _matrix(self, target: str, rows: int, columns: int) -> Affine:
        return Affine.from_entries(self._entries[target], (rows, columns))


def shunt_matrix(unknowns: Unknowns) -> sps.csr_array:
    """One siemens from each node to ground."""
    return sps.diags_array((unknowns.kinds == unknowns.quantities.index(VOLTAGE)).astype(float), format='csr')
