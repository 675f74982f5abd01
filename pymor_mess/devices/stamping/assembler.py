"""Modified nodal analysis: devices stamp their equations here, a whole group of one kind at a time.

A node's row sums the currents that leave it. Branch rows are negated, so that the matrices of a passive circuit have
semidefinite symmetric parts, which a Galerkin projection preserves.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter

import numpy as np

from pymor_mess.core.affine import Affine
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, evaluate, substitute
from pymor_mess.core.waveforms import Waveform
from pymor_mess.devices.stamping.groups import GROUND, Group, check_values, is_nonzero
from pymor_mess.devices.stamping.initial_state import InitialConditions
from pymor_mess.devices.stamping.options import Options
from pymor_mess.devices.stamping.time_scales import TimeScales
from pymor_mess.operators.banks import Bank, DeviceLaw, Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.scales import SOURCE_CURRENT, VOLTAGE, Quantity, Unknowns

#: The unknown `rate(x)` is this many farads times dx/dt, so that it has the size and unit of a current.
RATE_SCALE = 1e-12
#: Rates jump at corners, and magnify the round-off of short steps. The share keeps them out of all error tests.
RATE = Quantity('rate', 1e-4, 1e9)

Triples = tuple[np.ndarray, np.ndarray, np.ndarray]
Entries = list[Triples]
#: (plus, minus), or (plus, minus, factor): unknowns, one for each device of a group, or one for all.
Pair = tuple
#: One value for each device of a group, or one for all.
Values = np.ndarray | Value


class Assembler:
    """Collects the equations d/dt q(x) + j(x, t) = 0 of a circuit, which each kind of `Device` adds in its `stamp`.

    Each unknown has one equation, its row. That of a node sums the currents that leave it.

    A *pair* `(plus, minus)` names two unknowns for each element of a group: each of the two is an array of indices, or
    one index for all. As columns it means x[plus] - x[minus]. As rows it adds to row `plus` and subtracts in row
    `minus`, as a current from `plus` through the element to `minus` does. A third entry is a factor, such as a sign.

    Values are floats, or expressions of the parameters that stay free. NumPy's arithmetic works on arrays of either.

    Parameters
    ----------
    nodes
        The nodes' names. Node i is unknown i.
    bindings
        The value of each of the circuit's parameters.
    options
        The circuit's `temperature` and `nominal_temperature` in degrees Celsius, its `gmin` and its other `.options`.
    dc
        Whether sources take their DC values, as in `.op` and `.ac`, instead of their waveforms.
    nominal
        The default of each parameter that stays free.

    Attributes
    ----------
    GROUND
        The index of the ground node, which has no unknown and no row.
    """

    GROUND = GROUND

    def __init__(
        self,
        nodes: Iterable[str],
        bindings: Mapping[str, Value],
        options: Options,
        dc: bool = False,
        nominal: Mapping[str, float] | None = None,
    ) -> None:
        self.options = options
        self.dc = dc
        self.names: list[str] = []
        #: What the elements say about the start of a run that skips the operating point.
        self.initial = InitialConditions()
        #: The inductance of each linear inductor, complete once all groups are stamped.
        self.inductances: dict[str, Value] = {}
        #: What the analysis must resolve.
        self.time_scales = TimeScales()
        self._bindings = bindings
        self._nominal = nominal or {}
        self._memo: dict[Expression, Value] = {}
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
        """Put in the parameters that do not stay free.

        Parameters
        ----------
        value
            A number, or an expression of the circuit's parameters.

        Returns
        -------
        A number, or an expression of the free parameters.
        """
        return substitute(value, self._bindings, self._memo)

    def nominal(self, value: Value) -> float:
        """Put in the defaults of the free parameters, for a device whose structure depends on a value.

        Parameters
        ----------
        value
            A result of `resolve`.

        Returns
        -------
        The number that it stands for when no free parameter is changed.
        """
        return evaluate(value, self._nominal)

    def values(self, group: Group, attribute: str, default: Values = 0.0) -> np.ndarray:
        """Read a field of each element.

        Parameters
        ----------
        group
            The elements.
        attribute
            A field of their devices, or a path like `'model.n'`.
        default
            What stands in for `None`: one value, or one for each element.

        Returns
        -------
        The resolved values. The array holds objects if any is an expression.
        """
        devices, places = group.distinct
        values = list(map(attrgetter(attribute), devices))
        if None not in values:
            return self.array(values)[places]
        given = self.array([0.0 if value is None else value for value in values])[places]
        fallback = default if isinstance(default, np.ndarray) else self.array([default])
        return np.where(group.given(attribute), given, fallback)

    def multipliers(self, group: Group) -> np.ndarray:
        """Count the devices in parallel. A count that is not positive raises `InputError`.

        Parameters
        ----------
        group
            The elements.

        Returns
        -------
        Each one's field that its kind declares as its `multiplier`, or else 1.
        """
        field = group.declared.multiplier
        if not field:
            return np.ones(len(group))
        counts = self.values(group, field)
        check_values(group, counts, 'multiplier', positive=True)
        return counts

    def temperatures(self, group: Group) -> np.ndarray:
        """Find the temperatures of elements whose devices have the fields `temp` and `dtemp`.

        Parameters
        ----------
        group
            The elements.

        Returns
        -------
        In degrees Celsius: each one's `temp`, or if that is `None`, the circuit's temperature plus its `dtemp`.
        """
        return self.values(group, 'temp', self.array([self.options.temperature]) + self.values(group, 'dtemp'))

    def array(self, values: Sequence[Value]) -> np.ndarray:
        """Resolve several values.

        Parameters
        ----------
        values
            Numbers or expressions.

        Returns
        -------
        An array of floats, or of objects if any value depends on a free parameter.
        """
        if Expression in set(map(type, values)):
            values = [self.resolve(value) for value in values]
            if Expression in set(map(type, values)):
                return np.array(values, object)
        return np.array(values, float)

    def add_unknowns(self, names: Sequence[str], quantity: Quantity = VOLTAGE) -> np.ndarray:
        """Add unknowns, each with its row.

        Parameters
        ----------
        names
            Their names, by which they can be probed, like `'v(q1#base)'`.
        quantity
            What they measure, which sets their tolerance. The default is a node's voltage.

        Returns
        -------
        Their indices.
        """
        start = len(self.names)
        self.names.extend(names)
        self._kinds.extend([self._quantities.setdefault(quantity, len(self._quantities))] * len(names))
        return np.arange(start, len(self.names))

    def index(self, name: str) -> int | None:
        """Find an unknown.

        Parameters
        ----------
        name
            Its name, like `'v(out)'`.

        Returns
        -------
        Its index, or `None` if there is none so far.
        """
        if len(self._index) < len(self.names):
            self._index.update(
                zip(self.names[len(self._index) :], range(len(self._index), len(self.names)), strict=True)
            )
        return self._index.get(name)

    def branches(self, elements: Sequence[str], quantity: Quantity | None = None) -> np.ndarray:
        """Find the unknowns `i(name)` for the currents of elements, whether these are stamped yet or not.

        Parameters
        ----------
        elements
            The elements' names in lower case. A kind that asks for others' currents declares so with `senses`.
        quantity
            What the currents measure. Only the elements' own kind passes it, and then writes their rows.

        Returns
        -------
        The indices.
        """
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

    def add_branches(self, group: Group, quantity: Quantity = SOURCE_CURRENT) -> np.ndarray:
        """Add each element's current from its first node to its second as the unknown `i(name)`.

        Its row starts as -(v+ - v-) = 0, so what is added to that row is the element's voltage. The kind must set
        `fixes_voltage`.

        Parameters
        ----------
        group
            The elements.
        quantity
            What the currents measure. The default is the current of a source.

        Returns
        -------
        The indices of the currents.
        """
        branches, nodes = self.branches(group.names, quantity), (group.nodes[0], group.nodes[1])
        self.add_static(nodes, (branches, GROUND), 1.0)
        self.add_static((branches, GROUND), nodes, -1.0)
        return branches

    def add_series_resistors(self, group: Group, outer: np.ndarray, resistances: np.ndarray, label: str) -> np.ndarray:
        """Put a resistor behind a terminal of each element.

        Parameters
        ----------
        group
            The elements.
        outer
            The node at that terminal of each.
        resistances
            In ohms, for each. Zero adds neither a resistor nor a node.
        label
            Names the new nodes `v(element#label)`.

        Returns
        -------
        The nodes behind the resistors.
        """
        inner = self.add_inner_nodes(group, outer, is_nonzero(resistances), label)
        added = inner != outer
        nodes = outer[added], inner[added]
        self.add_static(nodes, nodes, 1 / resistances[added])
        return inner

    def add_inner_nodes(self, group: Group, outer: np.ndarray, needed: np.ndarray, label: str) -> np.ndarray:
        """Add a node inside some elements.

        Parameters
        ----------
        group
            The elements.
        outer
            For each, the node that stands in where none is added. With `uic` a new node starts at its voltage.
        needed
            For each, whether to add one.
        label
            Names the new nodes `v(element#label)`.

        Returns
        -------
        `outer`, with the new nodes in their places.
        """
        inner = outer.copy()
        inner[needed] = self.add_unknowns([f'v({name}#{label})' for name in group.subset(needed).names], VOLTAGE)
        self.initial.add_followers(inner[needed], outer[needed])
        return inner

    def rates(self, unknowns: np.ndarray) -> np.ndarray:
        """Find or add unknowns for time derivatives, for currents like C(x) dv/dt that derive from no charge.

        Parameters
        ----------
        unknowns
            The indices of those to differentiate.

        Returns
        -------
        The indices of unknowns that equal `RATE_SCALE`, which is 1 pF, times their derivatives.
        """
        new = [unknown for unknown in dict.fromkeys(unknowns.tolist()) if unknown not in self._rates]
        rows = self.add_unknowns([f'rate({self.names[unknown]})' for unknown in new], RATE)
        self._rates.update(zip(new, rows.tolist(), strict=True))
        self.add_static((rows, GROUND), (rows, GROUND), 1.0)
        self.add_dynamic((rows, GROUND), (np.array(new, int), GROUND), -RATE_SCALE)
        return np.array([self._rates[unknown] for unknown in unknowns.tolist()], int)

    def defer(self, stamp: Callable[[], None]) -> None:
        """Put off a stamp that needs the values of other elements until all groups are stamped.

        Parameters
        ----------
        stamp
            Called without arguments. It may add no unknowns.
        """
        self._deferred.append(stamp)

    def has_linear_charge(self) -> np.ndarray:
        """For each unknown, and last for ground, whether its row of q has a linear term so far."""
        charged = np.append(np.zeros(len(self.names), bool), True)
        for rows, _, values in self._entries['dynamic']:
            charged[rows[is_nonzero(values)]] = True
        return charged

    def add_static(self, rows: Pair, columns: Pair, values: Values) -> None:
        """Add linear terms to the currents j. With the two nodes of a resistor as both pairs, this is its stamp.

        Parameters
        ----------
        rows, columns
            Pairs: where the terms go, and the differences that they are proportional to.
        values
            The factor of each element, such as its conductance, or one for all.
        """
        self._add('static', rows, columns, values)

    def add_dynamic(self, rows: Pair, columns: Pair, values: Values) -> None:
        """Add linear terms to the charges q. With the two nodes of a capacitor as both pairs, this is its stamp.

        Parameters
        ----------
        rows, columns
            Pairs: where the terms go, and the differences that they are proportional to.
        values
            The factor of each element, such as its capacitance, or one for all.
        """
        self._add('dynamic', rows, columns, values)

    def add_at_operating_point(self, rows: Pair, columns: Pair, values: Values) -> None:
        """Add linear terms to the currents j of operating points alone. Transients and AC sweeps do not have them.

        Parameters
        ----------
        rows, columns, values
            As for `add_static`.
        """
        self._add('operating point', rows, columns, values)

    def add_sources(self, names: Sequence[str], rows: Pair, waveforms: Sequence[Waveform]) -> None:
        """Add waveforms to the currents j. They become inputs of the model.

        Parameters
        ----------
        names
            A name for each source.
        rows
            The pair where they go.
        waveforms
            The waveform of each.
        """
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
        parameters: Sequence[Values],
        inputs: Sequence[Pair],
        currents: Sequence[Pair] = (),
        charges: Sequence[Pair] = (),
        *,
        shared: np.ndarray | None = None,
        trusted: np.ndarray | None = None,
    ) -> None:
        """Add nonlinear devices that follow one law.

        Parameters
        ----------
        law
            Their equations.
        names
            A name for each device, for messages.
        parameters
            The columns of the law's table: each has a value for each device, or one for all.
        inputs
            A pair for each terminal value of the law.
        currents, charges
            A pair of rows for each output of the law. The currents come first.
        shared
            Numbers that all these devices have in common, which the law gets as `shared`.
        trusted
            Bounds of shape (inputs, 2). A model warns when a terminal value leaves them.
        """
        count, outputs = len(names), len(currents) + len(charges)
        if not count:
            return
        table = np.column_stack(
            [np.empty((count, 0)), *(np.broadcast_to(np.asarray(column), count) for column in parameters)]
        )
        shared = np.zeros(0) if shared is None else shared
        self._banks.append(Bank(law, len(inputs), outputs, Affine.of(table), shared, tuple(names), trusted))
        for i, pair in enumerate(inputs):
            self._add('gather', (self._terminal_count + len(inputs) * np.arange(count) + i, GROUND), pair, 1.0)
        for i, pair in enumerate([*currents, *charges]):
            column = self._value_count + outputs * np.arange(count) + i
            self._add('current' if i < len(currents) else 'charge', pair, (column, GROUND), 1.0)
        self._terminal_count += count * len(inputs)
        self._value_count += count * outputs

    def add_mapped_bank(self, bank: Bank, gather: Triples, currents: Triples, charges: Triples) -> None:
        """Add a bank whose terminal values and outputs are any sums. This is not part of the public interface.

        Parameters
        ----------
        bank
            The devices.
        gather
            For each term of a terminal value: its number in the bank, the unknown, and the factor.
        currents, charges
            For each place to which an output goes: the row, its number in the bank, and the factor.
        """
        self._banks.append(bank)
        self._add('gather', (self._terminal_count + gather[0], GROUND), (gather[1], GROUND), gather[2])
        for target, (rows, outputs, factors) in (('current', currents), ('charge', charges)):
            self._add(target, (rows, GROUND), (self._value_count + outputs, GROUND), factors)
        self._terminal_count += len(bank) * bank.inputs
        self._value_count += len(bank) * bank.outputs

    def unknowns(self) -> Unknowns:
        """Return the names and the quantities of all unknowns."""
        return Unknowns(tuple(self._quantities), np.array(self._kinds, int), tuple(self.names))

    def operators(self) -> tuple[DeviceOperator, DeviceOperator]:
        """Finish the stamps, and return the charges q and the currents j."""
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

    def operating_point_terms(self) -> DeviceOperator | None:
        """Return what was added to operating points alone, if anything."""
        n = len(self.names)
        return DeviceOperator(self._matrix('operating point', n, n)) if self._entries['operating point'] else None

    def sources(self) -> tuple[Affine, list[str], list[Waveform]]:
        """Return the input matrix with a column for each source, and the sources' names and waveforms."""
        incidence = self._matrix('input', len(self.names), len(self._source_names))
        return incidence, self._source_names, self._waveforms

    def _add(self, target: str, rows: Pair, columns: Pair, values: Values) -> None:
        for factor in (*rows[2:], *columns[2:]):
            values = values * factor
        for row, row_sign in zip(rows[:2], (1, -1), strict=True):
            for column, column_sign in zip(columns[:2], (1, -1), strict=True):
                at_row, at_column, value = np.broadcast_arrays(np.atleast_1d(row), column, np.asarray(values))
                kept = (at_row != GROUND) & (at_column != GROUND)
                if kept.any():
                    signed = value[kept] if row_sign == column_sign else -value[kept]
                    self._entries[target].append((at_row[kept], at_column[kept], signed))

    def _matrix(self, target: str, rows: int, columns: int) -> Affine:
        return Affine.from_entries(self._entries[target], (rows, columns))
