"""Galerkin projection of a block-structured model, with a basis and a DEIM for each component."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.operators.interface import Operator

from pymor_mess.core.arrays import dense
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.reductors.componentwise.block_model import BlockSpace, block_model
from pymor_mess.reductors.componentwise.modes import ComponentModes
from pymor_mess.reductors.projection.operator_projector import OperatorProjector, TermSample
from pymor_mess.reductors.training.candidate import Candidate, affine_map
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.solvers.equations import in_device_form
from pymor_mess.solvers.scales import Quantity, Unknowns, physical_unknowns

_MODE = Quantity('scaled mode', 1.0)
_LARGEST_DENSE_ORDER = 600


class BlockProjector(OperatorProjector):
    """The snapshots of each component, from which reduced models of any accuracy are drawn.

    They are centred on the first. Unknowns that are in no component stay as they are, and so do their equations.
    """

    def __init__(
        self,
        model: DAEModel,
        runs: Sequence[TrainingRun],
        components: Mapping[str, np.ndarray],
        products: Mapping[str, Any],
        method: str,
    ) -> None:
        super().__init__(model, runs)
        self._components = components
        self._products = products
        self._method = method
        self._network = np.setdiff1d(np.arange(model.order), np.concatenate(list(components.values())))
        self._origin = runs[0].states[:, 0].copy()
        self._origin[self._network] = 0
        self._modes: dict[str, ComponentModes] = {}
        self._term_modes: dict[int, list[ComponentModes]] = {}

    def basis(self, component: str, tol: float) -> np.ndarray:
        if component not in self._modes:
            rows = self._components[component]
            snapshots = np.hstack([run.states[rows] for run in self.runs]) - self._origin[rows, None]
            self._modes[component] = ComponentModes(snapshots, self._products.get(component), self._method)
        return self._modes[component].basis(tol)

    def reduce(self, tol: float, deim_tol: float | None) -> Candidate:
        """Without `deim_tol`, the nonlinear terms are evaluated in full."""
        bases = {name: self.basis(name, tol) for name in self._components}
        space = self._space(bases)
        if in_device_form(self.model.charge, self.model.operator):
            charge, operator = self._device_equations(space, deim_tol)
        else:
            sample = deim_tol and {id(term): self._sample(term, deim_tol) for term in self._sampled_terms()}
            charge, operator = self.equations(space.trial, space.trial.basis.T, sample)
        rom = block_model(self, space, charge, operator, self._unknowns(bases))
        details = {'modes': {name: basis.shape[1] for name, basis in bases.items()}}
        return Candidate(rom, affine_map(space.origin, space.basis), details)

    def _space(self, bases: Mapping[str, np.ndarray]) -> BlockSpace:
        """Each component's modes are scaled by its largest snapshot, so that one tolerance suits all coefficients."""
        identity = sps.eye_array(len(self._network), format='csr')
        trial = [identity]
        dual = [identity]
        for name, basis in bases.items():
            mass = self._products.get(name)
            weighted = basis if mass is None else mass @ basis
            size = abs(weighted.T @ self._modes[name].snapshots).max(initial=0.0) or 1.0
            trial.append(sps.csr_array(size * basis))
            dual.append(sps.csr_array(weighted / size))
        order = np.argsort(np.concatenate([self._network, *self._components.values()]))
        basis, left = (sps.block_diag(blocks, format='csr')[order] for blocks in (trial, dual))
        return BlockSpace(basis.toarray() if basis.shape[1] <= _LARGEST_DENSE_ORDER else basis, self._origin, left.T)

    def _unknowns(self, bases: Mapping[str, np.ndarray]) -> Unknowns:
        full = physical_unknowns(self.model)
        modes = [f'mode {i} of {name}' for name, basis in bases.items() for i in range(basis.shape[1])]
        kinds = np.append(full.kinds[self._network], np.full(len(modes), len(full.quantities)))
        return Unknowns((*full.quantities, _MODE), kinds, (*map(full.name, self._network), *modes))

    def _device_equations(self, space: BlockSpace, deim_tol: float | None) -> list[DeviceOperator]:
        """Only the devices' share of a row is interpolated, and only the devices that feed a sampled row remain."""
        parts = (self.model.charge, self.model.operator)
        devices = self.model.operator.devices
        scatters = []
        used = [np.zeros(0, int)]
        for part in parts:
            if not part.uses_devices:
                scatters.append(sps.csr_array((space.basis.shape[1], len(devices.output_owners))))
                continue
            rows = np.arange(self.model.order)
            left = space.basis.T
            if deim_tol is not None:
                rows, lift = self._interpolation(part, deim_tol)
                left = left @ lift
            scatters.append(left @ part.scatter[rows])
            used.append(np.flatnonzero(abs(part.scatter[rows]).sum(axis=0)))
        kept, entries = devices.subset(devices.output_owners[np.concatenate(used)])
        kept = kept.composed(space.basis, space.origin)
        linear = (space.galerkin(DeviceOperator(part.matrix, offset=part.offset)) for part in parts)
        return [op.with_(devices=kept, scatter=R[:, entries]) for op, R in zip(linear, scatters, strict=True)]

    def _sample(self, term: Operator, deim_tol: float) -> TermSample:
        rows, lift = self._interpolation(term, deim_tol)
        return TermSample(rows, dense(lift), np.eye(len(rows)), np.zeros(self.model.order))

    def _interpolation(self, term: Operator, deim_tol: float) -> tuple[np.ndarray, sps.csr_array]:
        """The rows in which to evaluate a nonlinear term, and the map from those to all."""
        if id(term) not in self._term_modes:
            values = self._nonlinear_snapshots(term)
            self._term_modes[id(term)] = [ComponentModes(values[rows]) for rows in self._components.values()]
        sampled = [self._network]
        lifts = [sps.eye_array(len(self._network))]
        for rows, modes in zip(self._components.values(), self._term_modes[id(term)], strict=True):
            local, lift = modes.interpolation(deim_tol)
            sampled.append(rows[local])
            lifts.append(sps.csr_array(lift))
        order = np.argsort(np.concatenate([self._network, *self._components.values()]))
        return np.concatenate(sampled), sps.block_diag(lifts, format='csr')[order]

    def _nonlinear_snapshots(self, term: Operator) -> np.ndarray:
        if not in_device_form(self.model.charge, self.model.operator):
            return self._snapshots(term)
        values = (
            term.devices.values(run.states, bindings_of(self.model.complete(run.mu)), run.state_times)
            for run in self.runs
        )
        return np.hstack([term.scatter @ f for f in values])
