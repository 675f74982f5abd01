"""The fast part of a model in device form, and its link to the whole."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import Matrix, dense
from pymor_mess.core.expressions import bindings_of
from pymor_mess.core.jit import jitable_methods, kernel
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.bound_banks import EXACT, BoundBanks
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.device_equations import DeviceEquations
from pymor_mess.solvers.equations import Equations, make_equations
from pymor_mess.timestepping.interface import Problem
from pymor_mess.timestepping.multirate.partition import coupling_devices, devices_feeding

#: The multirate loops are compiled for dense matrices only, and up to this size that pays.
COMPILED_UNKNOWNS = 100


@jitable_methods
class SlowValues(NamedTuple):
    """What the fast equations see of the slow unknowns: terminal values, then currents, then charges of the fast rows.

    `terminals` is the very array that these equations add to their devices' terminal values.
    """

    terminals: np.ndarray
    constant: np.ndarray

    def hold(self, before: np.ndarray, after: np.ndarray, share: float, length: float) -> np.ndarray:
        """Move `share` of the way through a macro step. Return the currents that the slow unknowns draw."""
        count = len(self.terminals)
        for i in range(count):
            self.terminals[i] = self.constant[i] + before[i] + share * (after[i] - before[i])
        currents = np.empty((len(before) - count) // 2)
        for i in range(len(currents)):
            j = count + i
            q = count + len(currents) + i
            currents[i] = before[j] + share * (after[j] - before[j]) + (after[q] - before[q]) / length
        return currents


@jitable_methods
class DeviceLink(NamedTuple):
    """Between the whole state and the micro steps. The matrices are dense if the macro steps run compiled.

    `banks` are the devices that feed the `averaged_rows` and are not affine in the fast unknowns.
    """

    fast: np.ndarray
    averaged_rows: np.ndarray
    slow_matrix: Any
    banks: BoundBanks
    fast_gather: Any
    slow_gather: Any
    gather_offset: np.ndarray
    scatter: Any

    def slow_values(self, x: np.ndarray) -> np.ndarray:
        return self.slow_matrix @ x

    def mean_current(
        self,
        equations: Equations,
        u: np.ndarray,
        x: np.ndarray,
        coupled: np.ndarray,
        path: np.ndarray,
        times: np.ndarray,
    ) -> np.ndarray:
        """The mean of j - B u over the micro steps. All devices but `banks` are evaluated once, at the mean state."""
        t = (times[1] + times[-1]) / 2
        mean = _mean_state(x, coupled, self.fast, path)
        current, _ = equations.residual(mean, t, 0.0, equations.forcing(u, t), EXACT)
        if len(self.gather_offset):
            before = self.slow_gather @ x + self.gather_offset
            after = self.slow_gather @ coupled + self.gather_offset
            current += self.scatter @ _mean_excess(self.banks, self.fast_gather @ path.T, before, after, times)
        return current


def split_devices(
    problem: Problem, fast: np.ndarray, averaged_rows: np.ndarray, compiled: bool
) -> tuple[Any, SlowValues, DeviceLink]:
    """The fast equations, the slow values that they need, and the link. `compiled` refers to the macro steps."""
    charge = problem.charge
    current = problem.operator
    bindings = bindings_of(problem.mu)
    is_fast = np.zeros(current.range.dim, bool)
    is_fast[fast] = True
    is_slow = ~is_fast[: current.source.dim]

    def slow_columns(matrix: Matrix) -> Matrix:
        return sps.csr_array(matrix * is_slow) if sps.issparse(matrix) else matrix * is_slow

    def stored(matrix: Matrix) -> Matrix:
        return np.ascontiguousarray(dense(matrix), float) if compiled else sps.csr_array(matrix)

    needed = devices_feeding(current, is_fast) | (charge.uses_devices and devices_feeding(charge, is_fast))
    devices, entries = current.devices.subset(np.flatnonzero(needed))
    own = Devices(devices.banks, devices.gather[:, fast], devices.offset.astype(float))
    own_charge, own_current = (_fast_block(operator, fast, own, entries) for operator in (charge, current))
    inputs = problem.input_operator and DeviceOperator(problem.input_operator.matrix.map(lambda term: term[fast]))
    equations = make_equations(own_charge, own_current, inputs, None, problem.mu, dense_unknowns=COMPILED_UNKNOWNS)
    assert isinstance(equations, DeviceEquations)
    terminals = equations.gather_offset

    seen = [
        slow_columns(rows) for rows in (devices.gather, *(op.matrix.at(bindings)[fast] for op in (current, charge)))
    ]
    coupling = coupling_devices(current.devices, ~is_slow) & devices_feeding(current, averaged_rows)
    averaged, entries = current.devices.subset(np.flatnonzero(coupling))
    link = DeviceLink(
        fast,
        averaged_rows.astype(float),
        stored(np.vstack([dense(rows) for rows in seen]) if compiled else sps.vstack(list(map(sps.csr_array, seen)))),
        averaged.bind(bindings),
        stored(averaged.gather[:, fast]),
        stored(slow_columns(averaged.gather)),
        averaged.offset.astype(float),
        stored(current.scatter[:, entries]),
    )
    return equations, SlowValues(terminals, terminals.copy()), link


def _fast_block(operator: DeviceOperator, fast: np.ndarray, devices: Devices, entries: np.ndarray) -> DeviceOperator:
    matrix = operator.matrix.map(lambda term: term[fast][:, fast])
    scatter = operator.scatter[fast][:, entries] if operator.uses_devices else sps.csr_array((len(fast), len(entries)))
    return DeviceOperator(matrix, devices, scatter, operator.offset and operator.offset.map(lambda term: term[fast]))


@kernel
def _mean_state(x: np.ndarray, coupled: np.ndarray, fast: np.ndarray, path: np.ndarray) -> np.ndarray:
    m = len(path) - 1
    mean = x + (m + 1) / (2 * m) * (coupled - x)
    for i in range(len(fast)):
        total = 0.0
        for point in range(1, m + 1):
            total += path[point, i]
        mean[fast[i]] = total / m
    return mean


@kernel
def _mean_excess(
    banks: BoundBanks, fast_terminals: np.ndarray, before: np.ndarray, after: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The mean of f over the micro steps, less f at the mean terminal values."""
    m = len(times) - 1
    terminals = np.empty(len(before))
    mean = np.zeros(len(before))
    excess = np.zeros(len(banks.f))
    for point in range(1, m + 1):
        for i in range(len(terminals)):
            terminals[i] = fast_terminals[i, point] + before[i] + point / m * (after[i] - before[i])
            mean[i] += terminals[i] / m
        banks.evaluate(terminals, times[point], EXACT, True)
        for i in range(len(excess)):
            excess[i] += banks.f[i] / m
    banks.evaluate(mean, (times[1] + times[m]) / 2, EXACT, True)
    return excess - banks.f
