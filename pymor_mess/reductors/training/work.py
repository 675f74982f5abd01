"""The work of a run, counted from its steps and the sizes of its matrices, so that a search gives the same result on
a busy machine as on an idle one. The unit is about a nanosecond of a present core."""

from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sps
from pymor.operators.interface import Operator
from pymor.tools.progress import Task
from scipy.sparse.linalg import splu

from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.equations import DENSE_UNKNOWNS, in_device_form

SECOND = 1e9

# What each operation takes. They were fitted to the run times of full and reduced circuits.
_DENSE_ENTRY = 0.25  # of a matrix in a product with a vector
_DENSE_FLOP = 0.1  # a multiplication and an addition in a factorisation or a product of matrices
_SPARSE_ENTRY = 1.6
_SPARSE_FLOP = 0.9
_DEVICE = 50.0
_DEVICE_DERIVATIVE = 0.5
_UNKNOWN_IN_STEP = 12.0  # prediction, error estimate and history
_COMPILED_STEP = 1e4
_COMPILED_SETUP = 2e6
_INTERPRETED_CALL = 3e5
_INTERPRETED_UNKNOWN = 300.0
_MICRO_ITERATION = 1000.0
_BUILDING = 3e7


class UnitCosts(NamedTuple):
    """The work of each part of a run. Some models factor their Jacobian at every step."""

    setup: float
    step: float
    iteration: float
    factorisation: float
    factors_every_step: bool

    def of_run(self, steps: int, statistics: Mapping[str, int]) -> float:
        """The work of a run with these `statistics`; of one with `steps` easy steps, as far as they say nothing."""
        tried = statistics.get('steps', steps) + statistics.get('rejected', 0)
        iterations = statistics.get('iterations', steps)
        factorisations = statistics.get('factorisations', steps if self.factors_every_step else 1)
        return (
            self.setup
            + self.step * tried
            + self.iteration * iterations
            + self.factorisation * factorisations
            + _MICRO_ITERATION * statistics.get('micro_iterations', 0)
        )


class Budget:
    """The work that a search may still do. It shows what is spent on a progress bar."""

    def __init__(self, total: float = np.inf, bar: Task | None = None) -> None:
        self.total = total
        self.spent = 0.0
        self._bar = bar

    @property
    def exhausted(self) -> bool:
        return self.spent >= self.total

    def charge(self, work: float) -> None:
        self.spent += work
        if self._bar is not None:
            self._bar.update(min(self.spent / self.total, 1.0))


# Models that differ only in their time steps share their operators.
_KNOWN_COSTS: WeakKeyDictionary[Operator, UnitCosts] = WeakKeyDictionary()


def unit_costs(model: DAEModel) -> UnitCosts:
    """What the parts of a run of `model` cost."""
    if model.operator not in _KNOWN_COSTS:
        if not (model.compiled and in_device_form(model.charge, model.operator, model.input_operator, model.rhs)):
            costs = _interpreted_costs(model.order)
        elif model.operator.matrix.sparse and model.order > DENSE_UNKNOWNS:
            costs = _sparse_costs(model.charge, model.operator)
        else:
            costs = _dense_costs(model.charge, model.operator)
        _KNOWN_COSTS[model.operator] = costs
    return _KNOWN_COSTS[model.operator]


def building_work(full_order: int, rom: DAEModel) -> float:
    """The work of projecting a model of `full_order` onto the basis of `rom`."""
    has_sparse_basis = isinstance(rom.operator, DeviceOperator) and rom.operator.matrix.sparse
    products = 0 if has_sparse_basis else 40 * full_order * rom.operator.range.dim * rom.order
    return _BUILDING + _DENSE_FLOP * products


def _interpreted_costs(order: int) -> UnitCosts:
    call = _INTERPRETED_CALL + _INTERPRETED_UNKNOWN * order
    return UnitCosts(call, call, call, 3 * call, False)


def _dense_costs(charge: DeviceOperator, current: DeviceOperator) -> UnitCosts:
    rows, columns = current.matrix.shape
    devices = current.devices
    terminals = len(devices.input_owners)
    values = len(devices.output_owners) * (2 if charge.uses_devices else 1)
    derivatives = len(devices.jacobian_entries[0])
    entries = 3 * rows * columns + rows * values + terminals * columns
    iteration = _DENSE_ENTRY * entries + _device_work(current)

    stamping = derivatives if sps.issparse(devices.gather) else rows * (2 * derivatives + terminals * columns)
    elimination = columns**3 / 3 if rows == columns else 2 * rows * columns**2
    factorisation = _DENSE_FLOP * (stamping + elimination) + 2 * rows * columns
    step = _COMPILED_STEP + _UNKNOWN_IN_STEP * rows + (iteration if charge.uses_devices else 0)
    return UnitCosts(_COMPILED_SETUP, step, iteration, factorisation, bool(len(devices)) and not devices.lazy)


def _sparse_costs(charge: DeviceOperator, current: DeviceOperator) -> UnitCosts:
    pattern = _jacobian_pattern(charge, current)
    fill, flops = _fill_and_flops(pattern)
    stamps = sum(len(operator.stamps[0]) for operator in (charge, current))
    iteration = _SPARSE_ENTRY * (pattern.nnz + fill) + _device_work(current)
    factorisation = _SPARSE_FLOP * flops + _SPARSE_ENTRY * (fill + stamps)
    step = _COMPILED_STEP + _UNKNOWN_IN_STEP * pattern.shape[0]
    return UnitCosts(2 * _COMPILED_SETUP + 30 * factorisation, step, iteration, factorisation, False)


def _device_work(current: DeviceOperator) -> float:
    return _DEVICE * len(current.devices) + _DEVICE_DERIVATIVE * len(current.devices.jacobian_entries[0])


def _jacobian_pattern(charge: DeviceOperator, current: DeviceOperator) -> sps.csc_array:
    """Ones where the Jacobian of a step, or its transpose, has an entry."""
    pattern = sps.csr_array(current.matrix.shape)
    for operator in (charge, current):
        rows, columns, _, _ = operator.stamps
        pattern += sps.csr_array((np.ones(len(rows)), (rows, columns)), pattern.shape)
        for term in operator.matrix.terms:
            pattern += abs(sps.csr_array(term))
    return sps.csc_array((pattern + pattern.T > 0).astype(float))


def _fill_and_flops(pattern: sps.csc_array) -> tuple[float, float]:
    """The entries of the LU factors in a minimum-degree order, and the multiplications that it takes to find them."""
    dominant = sps.csc_array(sps.diags_array(pattern.sum(axis=0) + 2) - pattern)
    factors = splu(dominant, permc_spec='MMD_AT_PLUS_A', diag_pivot_thresh=0.0, relax=1, panel_size=1)
    column_lengths = np.diff(factors.L.indptr).astype(float)
    return 2 * column_lengths.sum(), (column_lengths**2).sum()
