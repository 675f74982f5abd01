"""Static condensation with slow modes, known in mechanics as Craig-Bampton and for RC networks as PACT."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sps
from pymor.core.base import BasicObject
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import as_columns, dense
from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.reductors.condensation.islands import Island, find_islands
from pymor_mess.reductors.condensation.terminals import inner_unknowns
from pymor_mess.reductors.training.parameter_box import ParameterValues
from pymor_mess.solvers.equations import in_device_form
from pymor_mess.solvers.scales import Unknowns, physical_unknowns

_DEFAULT_CUTOFF = 5e-6  # of the end time


class CondensedSpace(NamedTuple):
    """The full state as `static` x_p + `modes` z, where x_p holds its `kept` entries.

    `anchors` holds, for each mode, the node at which it is largest.
    """

    kept: np.ndarray
    static: sps.csr_array
    modes: sps.csr_array
    anchors: np.ndarray

    @property
    def order(self) -> int:
        """The number of unknowns of the condensed model."""
        return len(self.kept) + len(self.anchors)

    @property
    def basis(self) -> sps.csr_array:
        """The map from (x_p, z) to the full state."""
        return sps.hstack([self.static, self.modes], format='csr')

    @property
    def selection(self) -> sps.csr_array:
        """The part of `basis` that gives the kept entries."""
        count = len(self.kept)
        return sps.csr_array((np.ones(count), (self.kept, np.arange(count))), (self.static.shape[0], self.order))


class CondensingReductor(BasicObject):
    """Keeps a circuit's devices, sources and probes as they are, and condenses the RC networks between them.

    The inner nodes i of each resistive island follow its terminals p as x_i = -G_ii^-1 G_ip x_p + W z, where W holds
    the modes C_ii w = tau G_ii w with a time constant tau above a cut-off. G and C are projected by congruence. So the
    model is sparse and exact at DC, its linear part stays passive, and it keeps its parameters. It needs no simulation,
    and holds for any input that is slow beside the cut-off.

    Parameters
    ----------
    fom
        A model from `Circuit.to_model`, or another `DAEModel` of sparse `DeviceOperator`s.
    mu
        The parameter values at which the modes are found. The default is the nominal ones.

    Raises
    ------
    InputError
        If `fom` is not such a model.
    """

    def __init__(self, fom: DAEModel, mu: ParameterValues = None) -> None:
        check_condensable(fom)
        self.fom = fom
        self.mu = fom.complete(mu)
        bindings = bindings_of(self.mu.at_time(0.0))
        self._conductance = sps.csr_array(fom.operator.matrix.at(bindings), copy=True)
        self._conductance.eliminate_zeros()
        capacitance = sps.csr_array(fom.charge.matrix.at(bindings))
        self._islands = list(find_islands(self._conductance, capacitance, inner_unknowns(fom, self._conductance)))
        self._initial = _initial_state(fom)
        self._space: CondensedSpace | None = None

    def reduce(self, cutoff: float | None = None) -> DAEModel:
        """Build the condensed model. An island stays whole if its condensed form would cost more.

        Parameters
        ----------
        cutoff
            The time constant, in seconds, above which modes are kept. The default is 5e-6 of the end time. The error is
            not measured: `reduce_model(fom, method='condense')` does that, and picks the cut-off.

        Returns
        -------
        The model. Its state holds the kept unknowns in their order, and then the amplitudes of the modes.

        Raises
        ------
        InputError
            If `cutoff` is not positive, or is left out for a model without a transient.
        """
        if cutoff is None and self.fom.T is None:
            raise InputError(f'{self.fom.name} has no transient to take a cut-off from: pass cutoff, in seconds')
        if cutoff is None:
            cutoff = _DEFAULT_CUTOFF * self.fom.end_time(self.mu)
        self._space = self._space_for(check_positive('cutoff', cutoff))
        return self._model_on(self._space)

    def reconstruct(self, u: VectorArray) -> VectorArray:
        """The full states for states of the last model from `reduce`.

        Parameters
        ----------
        u
            The condensed states.

        Returns
        -------
        As many states of `fom`.

        Raises
        ------
        InputError
            If `reduce` has not been called, or its last model has another dimension.
        """
        if self._space is None:
            raise InputError('call reduce() before reconstruct()')
        basis = self._space.basis
        if u.dim != basis.shape[1]:
            raise InputError(f'the states have dimension {u.dim}, the last reduced model has {basis.shape[1]}')
        return self.fom.solution_space.from_numpy(basis @ u.to_numpy())

    def _space_for(self, cutoff: float) -> CondensedSpace:
        order = self.fom.order
        starts = np.zeros((order, 0)) if self._initial is None else np.hstack(self._initial.terms)
        starts = starts / np.maximum(abs(starts).max(axis=0), 1e-300)
        condensed = [(island, island.vectors(cutoff, starts)) for island in self._islands]
        return _assembled_space(order, [(island, vectors) for island, vectors in condensed if vectors is not None])

    def _model_on(self, space: CondensedSpace) -> DAEModel:
        """The congruence projection of `fom`."""
        fom, basis, selection = self.fom, space.basis, space.selection
        devices = fom.operator.devices.composed(selection)
        conductances = fom.operator.matrix.map(partial(_condensed_conductance, space))
        capacitances = fom.charge.matrix.map(lambda term: sps.csr_array(basis.T @ (term @ basis)))
        at_terminals = partial(_at_terminals, selection)
        dc = replace(
            fom.dc,
            guess=fom.dc.guess and fom.dc.guess.map(partial(self._coordinates, space)),
            shunt=at_terminals(fom.dc.shunt),
            held=at_terminals(fom.dc.held),
            hint=at_terminals(fom.dc.hint),
            tied=at_terminals(fom.dc.tied),
        )
        initial = self._initial and DeviceOperator(self._initial.map(partial(self._coordinates, space)), name='initial')
        inputs = fom.input_operator
        return fom.with_(
            operator=_with_devices(fom.operator, conductances, devices, selection),
            charge=_with_devices(fom.charge, capacitances, devices, selection),
            input_operator=inputs and inputs.premultiplied(sps.csr_array(selection.T)),
            output_functional=fom.output_functional.composed(selection) if fom.dim_output else None,
            initial_data=initial,
            dc=dc,
            unknowns=_condensed_unknowns(physical_unknowns(fom), space),
            name=f'{fom.name} (condensed)',
            **dict.fromkeys(('circuit', 'products', 'error_estimator', 'visualizer')),
        )

    def _coordinates(self, space: CondensedSpace, state: np.ndarray) -> np.ndarray:
        """(x_p, z) for a full state. The modes are orthogonal in G, to each other and to the static response."""
        currents = space.modes.T @ self._conductance
        energies = (currents @ space.modes).diagonal()
        return np.concatenate([state[space.kept], sps.diags_array(1 / energies) @ (currents @ state)])


def check_condensable(fom: DAEModel) -> None:
    """Raise `InputError` unless `fom` has the sparse form of an assembled circuit."""
    is_circuit = (
        isinstance(fom, DAEModel)
        and in_device_form(fom.charge, fom.operator, fom.input_operator, fom.rhs)
        and fom.operator.range.dim == fom.order
        and all(part.matrix.sparse for part in (fom.operator, fom.charge))
        and (not fom.dim_output or isinstance(fom.output_functional, DeviceOperator))
    )
    if not is_circuit:
        name = getattr(fom, 'name', type(fom).__name__)
        raise InputError(f'condensation needs the sparse model of a circuit, from Circuit.to_model; {name} is not one')


def _initial_state(fom: DAEModel) -> Affine | None:
    """The given x(0), as a sum of columns."""
    initial = fom.initial_data
    if initial is None:
        return None
    if isinstance(initial, DeviceOperator):
        return initial.matrix.map(dense)
    if initial.parametric:
        raise InputError(f'the initial state of {fom.name} depends on parameters, and is no DeviceOperator')
    return Affine.of(as_columns(initial.as_range_array()))


def _assembled_space(order: int, condensed: list[tuple[Island, np.ndarray]]) -> CondensedSpace:
    is_kept = np.ones(order, bool)
    for island, _ in condensed:
        is_kept[island.nodes] = False
    kept = np.flatnonzero(is_kept)
    places = np.cumsum(is_kept) - 1

    static = [(kept, np.arange(len(kept)), np.ones(len(kept)))]
    modes = [(kept[:0], kept[:0], np.zeros(0))]
    anchors: list[int] = []
    for island, vectors in condensed:
        static.append(_entries(island.nodes, places[island.terminals], island.response))
        modes.append(_entries(island.nodes, len(anchors) + np.arange(vectors.shape[1]), vectors))
        anchors += island.nodes[vectors.argmax(axis=0)].tolist()
    static_matrix = Affine.from_entries(static, (order, len(kept))).terms[0]
    mode_matrix = Affine.from_entries(modes, (order, len(anchors))).terms[0]
    return CondensedSpace(kept, static_matrix, mode_matrix, np.array(anchors, int))


def _entries(rows: np.ndarray, columns: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.repeat(rows, len(columns)), np.tile(columns, len(rows)), block.ravel()


def _condensed_conductance(space: CondensedSpace, term: sps.csr_array) -> sps.csr_array:
    """The congruence of one term of G: the Schur complement and a diagonal. The rest would be round-off."""
    complement = term[space.kept] @ space.static
    diagonal = (space.modes * (term @ space.modes)).sum(axis=0)
    return sps.csr_array(sps.block_diag([complement, sps.diags_array(diagonal, shape=(len(diagonal),) * 2)]))


def _with_devices(full: DeviceOperator, matrix: Affine, devices: Devices, selection: sps.csr_array) -> DeviceOperator:
    left = sps.csr_array(selection.T)
    offset = full.offset and full.offset.map(lambda vector: left @ vector)
    if not full.uses_devices and full.devices.banks is not devices.banks:
        return DeviceOperator(matrix, offset=offset, name=full.name)
    return DeviceOperator(matrix, devices, left @ full.scatter, offset, name=full.name)


def _at_terminals(selection: sps.csr_array, operator: Operator | None) -> Operator | None:
    return operator and operator.composed(selection).premultiplied(sps.csr_array(selection.T))


def _condensed_unknowns(full: Unknowns, space: CondensedSpace) -> Unknowns:
    names = [full.name(row) for row in space.kept]
    names += [f'mode {number} around {full.name(row)}' for number, row in enumerate(space.anchors)]
    return Unknowns(full.quantities, full.kinds[np.concatenate([space.kept, space.anchors])], tuple(names))
