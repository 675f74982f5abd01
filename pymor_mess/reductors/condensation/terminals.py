"""Which unknowns of a model lie inside its passive RC networks. All others are terminals, and stay as they are."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import Matrix
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.scales import physical_unknowns

_ROUND_OFF = 1e-12
_FEW_NODES = 8  # a parameter that acts on no more nodes than these belongs to single elements


def inner_unknowns(model: DAEModel, conductance: sps.csr_array) -> np.ndarray:
    """For each unknown, whether only resistors and capacitors meet there. `conductance` is G at some parameter values.

    The resistors at such a node all scale with the parameters alike, so its voltage at DC is the same weighted mean of
    its neighbours' for all parameter values.
    """
    is_terminal = ~_is_resistive(conductance) | _has_neighbour_of_other_kind(model, conductance)
    for touched in (*_touched_by_other_parts(model), *_touched_by_parameters(model)):
        is_terminal |= touched
    # Branch currents, rates and controlled sources are what makes the matrices unsymmetric.
    for term in (*model.operator.matrix.terms, *model.charge.matrix.terms):
        is_terminal |= _rows(abs(term - term.T) > _ROUND_OFF * (abs(term) + abs(term.T)))
    return ~is_terminal


def probed_unknowns(model: DAEModel) -> np.ndarray:
    """For each unknown, whether an output reads it."""
    if not model.dim_output:
        return np.zeros(model.order, bool)
    functional = model.output_functional
    return np.any([_rows(matrix.T) for matrix in (functional.devices.gather, *functional.matrix.terms)], axis=0)


def _is_resistive(conductance: sps.csr_array) -> np.ndarray:
    """The rows that positive resistors alone could give."""
    diagonal = conductance.diagonal()
    links = conductance - sps.diags_array(diagonal)
    return (diagonal > 0) & ~_rows(links > 0) & (conductance.sum(axis=1) >= -_ROUND_OFF * diagonal)


def _has_neighbour_of_other_kind(model: DAEModel, conductance: sps.csr_array) -> np.ndarray:
    kinds, links = physical_unknowns(model).kinds, conductance.tocoo()
    return np.bincount(links.row[kinds[links.row] != kinds[links.col]], minlength=model.order) > 0


def _touched_by_other_parts(model: DAEModel) -> Iterator[np.ndarray]:
    """The unknowns that devices, sources, probes and the constraints of the operating point read or drive."""
    constraints = [part for part in (model.dc.held, model.dc.hint, model.dc.tied) if part is not None]
    yield probed_unknowns(model)
    for operator in (model.operator, model.charge):
        yield _rows(operator.devices.gather.T)
        yield _rows(operator.scatter)
    for operator in (model.operator, *constraints):
        yield from (vector != 0 for vector in (operator.offset.terms if operator.offset else ()))
    for operator in constraints:
        yield from (_rows(term.T) for term in operator.matrix.terms)
    for operator in (model.input_operator, *constraints):
        if isinstance(operator, DeviceOperator):
            yield from map(_rows, operator.matrix.terms)


def _touched_by_parameters(model: DAEModel) -> Iterator[np.ndarray]:
    """The nodes where conductances with different coefficients meet, and those of single varied capacitors."""
    yield np.sum([_rows(term) for term in model.operator.matrix.terms], axis=0) > 1
    for term in model.charge.matrix.terms[1:]:
        nodes = _rows(term)
        if np.count_nonzero(nodes) <= _FEW_NODES:
            yield nodes


def _rows(matrix: Matrix) -> np.ndarray:
    """Which rows have an entry that is not zero."""
    return np.ravel(abs(matrix).sum(axis=1)) > 0
