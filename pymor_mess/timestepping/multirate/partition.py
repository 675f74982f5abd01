"""Which unknowns of a model are fast. Equation i belongs to unknown i; any further equations are slow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sps
from pymor.algorithms.to_matrix import to_matrix
from pymor.core.exceptions import NoMatchingRuleError
from pymor.operators.interface import Operator
from scipy.sparse.csgraph import maximum_bipartite_matching

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.scales import Unknowns, physical_unknowns
from pymor_mess.timestepping.interface import Problem


@dataclass(frozen=True, eq=False)
class Structure:
    """`reads[i, k]` says whether equation i can depend on unknown k, and `charged[i]` whether it has a charge."""

    reads: sps.csr_array
    charged: np.ndarray

    def unmatched(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The `columns` that these `rows` cannot determine, whatever the values."""
        if not len(columns):
            return columns
        return columns[maximum_bipartite_matching(self.reads[rows][:, columns], 'row') < 0]

    def reading(self, chosen: np.ndarray) -> np.ndarray:
        """For each equation, whether it depends on an unknown of the mask `chosen`."""
        return self.reads @ chosen.astype(float) > 0


def structure_of(problem: Problem) -> Structure | None:
    """Exact in device form. Other operators show their Jacobian at the initial state, if that is a matrix."""
    charge, current = (_pattern(operator, problem) for operator in (problem.charge, problem.operator))
    if charge is None or current is None:
        return None
    return Structure(sps.csr_array(charge + current), np.diff(charge.indptr) > 0)


def initial_jacobian(operator: Operator, problem: Problem) -> sps.csr_array | None:
    """The Jacobian at the initial state, or `None` if it is no matrix."""
    mu = problem.mu.at_time(problem.start)
    try:
        return sps.csr_array(to_matrix(operator.jacobian(problem.initial, mu), 'csr', mu))
    except (NoMatchingRuleError, NotImplementedError):
        return None


def fast_unknowns(given: Sequence[int | str], problem: Problem, structure: Structure | None) -> np.ndarray:
    """The sorted indices of the fast unknowns. Names take along the branch currents and inner nodes beside them."""
    rows = problem.operator.range.dim
    dim = problem.operator.source.dim
    names = physical_unknowns(problem).names
    outside = [entry for entry in given if not isinstance(entry, str) and entry >= dim]
    if outside:
        raise InputError(f'the fast unknown {abridged(outside)} does not exist: the model has {dim} unknowns')
    chosen = np.zeros(dim, bool)
    chosen[[entry for entry in given if not isinstance(entry, str)]] = True
    named = [entry for entry in given if isinstance(entry, str)]
    if named:
        chosen[_look_up(named, names)] = True
        if structure is not None:
            chosen = _with_attached(chosen, structure, names)
    fast = np.flatnonzero(chosen)
    slow = np.flatnonzero(~chosen)
    if structure is not None:
        slow_rows = np.concatenate([slow, np.arange(dim, rows)])
        for part, equations, columns in (('fast', fast, fast), ('slow', slow_rows, slow)):
            lost = structure.unmatched(equations, columns)
            if len(lost):
                raise singular_partition(part, lost, problem)
    return fast


def completed(chosen: np.ndarray, structure: Structure, names: Sequence[str]) -> np.ndarray:
    """Grow the mask `chosen` until no constraint, such as a voltage source, is parted from what it constrains."""
    constraints = structure.reads.diagonal() == 0
    while True:
        grown = _with_attached(chosen, structure, names) | (constraints & structure.reading(chosen)[: len(chosen)])
        grown[structure.reads[np.flatnonzero(grown & constraints)].indices] = True
        if (grown == chosen).all():
            return chosen
        chosen = grown


def _with_attached(chosen: np.ndarray, structure: Structure, names: Sequence[str]) -> np.ndarray:
    """Add the branch currents and the devices' inner nodes that depend on the mask `chosen`."""
    if not len(names):
        return chosen
    while True:
        beside = np.flatnonzero(structure.reading(chosen)[: len(chosen)] & ~chosen).tolist()
        attached = [i for i in beside if names[i].startswith('i(') or (names[i].startswith('v(') and '#' in names[i])]
        if not attached:
            return chosen
        chosen = chosen.copy()
        chosen[attached] = True


def singular_partition(part: str, lost: Sequence[int] | np.ndarray, problem: Problem) -> InputError:
    unknowns = physical_unknowns(problem)
    return InputError(
        f'the partition leaves the {part} part singular: its equations do not determine '
        f'{abridged([unknowns.name(i) for i in lost])}. Put each voltage source and its nodes on the same side'
    )


def unknowns_of_part(problem: Problem, part: np.ndarray) -> Unknowns:
    """The names and kinds of some entries of the state. In a reduced model, the view must show each of them alone."""
    unknowns = problem.unknowns
    if unknowns is None or unknowns.view is None:
        return physical_unknowns(problem).subset(part)
    alone = (unknowns.view[:, part] == 1) & (np.count_nonzero(unknowns.view, axis=1) == 1)[:, None]
    if not alone.any(axis=0).all():
        return Unknowns.uniform(len(part))
    shown = unknowns.subset(alone.argmax(axis=0))
    if shown.offset is None or not shown.offset.any():
        return replace(shown, view=None, offset=None)
    return replace(shown, view=np.eye(len(part)))


def devices_feeding(operator: DeviceOperator, rows: np.ndarray) -> np.ndarray:
    """For each device, whether it adds to one of the mask `rows`."""
    entries = rows.astype(float) @ abs(operator.scatter)
    return np.bincount(operator.devices.output_owners, entries, len(operator.devices)) > 0


def coupling_devices(devices: Devices, fast: np.ndarray) -> np.ndarray:
    """For each device, whether it depends on an unknown of the mask `fast` other than affinely."""
    affine = [np.tile(np.isin(range(bank.inputs), bank.law.affine_inputs), len(bank)) for bank in devices.banks]
    terminals = (abs(devices.gather) @ fast.astype(float)) * ~np.concatenate([np.zeros(0, bool), *affine])
    return np.bincount(devices.input_owners, terminals, len(devices)) > 0


def _look_up(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    if not len(names):
        raise InputError(f'the unknowns of this model have no names: give {abridged(wanted)} by index')
    index = dict(zip(names, range(len(names)), strict=True))
    found = {name: index.get(name.lower(), index.get(f'v({name.lower()})', -1)) for name in wanted}
    missing = [name for name, position in found.items() if position < 0]
    if missing:
        raise InputError(f'there is no node or unknown {abridged(missing)}; the unknowns are: {abridged(names)}')
    return list(found.values())


def _pattern(operator: Operator, problem: Problem) -> sps.csr_array | None:
    if isinstance(operator, DeviceOperator):
        pattern = sps.csr_array(sum(abs(term) for term in operator.matrix.terms))
        if operator.uses_devices:
            blocks = operator.devices.derivative(np.ones(len(operator.devices.jacobian_entries[0])))
            pattern = pattern + sps.csr_array(abs(operator.scatter) @ (blocks @ abs(operator.devices.gather)))
    elif (jacobian := initial_jacobian(operator, problem)) is None:
        return None
    else:
        pattern = abs(jacobian)
        # A derivative that vanishes at the start need not stay zero.
        pattern = pattern if operator.linear else pattern + sps.eye_array(*pattern.shape, format='csr')
    pattern.eliminate_zeros()
    return pattern
