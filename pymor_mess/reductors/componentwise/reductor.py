"""Component-wise POD and DEIM, after Hinze et al., "Towards parametric model order reduction for nonlinear PDE systems
in networks"."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.algorithms.to_matrix import to_matrix
from pymor.core.base import BasicObject
from pymor.models.interface import Model
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.output_error import output_error
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import abridged, check_choice, check_fraction
from pymor_mess.core.errors import AccuracyWarning, ConvergenceError, InputError
from pymor_mess.devices.box_integration.reduced import ReducedDriftDiffusionDevice
from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.models.conversion import as_dae_model
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.componentwise.block_projection import BlockProjector
from pymor_mess.reductors.componentwise.carrier_projection import CarrierModes
from pymor_mess.reductors.componentwise.mesh_projection import MeshTraining
from pymor_mess.reductors.componentwise.mesh_semiconductors import find_mesh_semiconductors
from pymor_mess.reductors.componentwise.mesh_snapshots import faster_run
from pymor_mess.reductors.componentwise.replacement import replace_devices
from pymor_mess.reductors.componentwise.semiconductors import choose, find_semiconductors
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.runs import TrainingRun, TrainingSet, checked_training_set, runs_of
from pymor_mess.reductors.training.snapshots import run_with_every_step

# Recombination hardly shows in a transient, so its interpolation may be this much coarser than the bases.
_RECOMBINATION_SLACK, _COARSEST_RECOMBINATION = 100.0, 1e-3
_DEFAULT_TOL = 1e-5
_DEFAULT_MESH_TOL = 5e-4
_WEIGHTS_SLACK = 2.0
_POOR_ERROR = 1e-2
_COMPARED_TIMES = 1001


class ComponentwisePODReductor(BasicObject):
    """Reduces each component of the state with a basis of its own. All other unknowns and their equations stay.

    Parameters
    ----------
    fom
        A `DAEModel` or an `InstationaryModel` on NumPy vectors, in which equation i belongs to unknown i.
    training_set
        Parameter values at which `fom` is simulated for snapshots. The default is the nominal.
    components
        The unknowns of each component, by name, as indices or a slice. The default is the six fields of each
        drift-diffusion device, named like `'psi(d1)'`: psi, n, p, g, jn and jp.
    products
        The mass matrix of each component, by name. The default is the Euclidean product, or the L2 product of a field.
    basis
        `'pod'` or `'mess'`.
    structure_preserving
        For drift-diffusion devices: one basis for both carriers, its antiderivatives for the fluxes, and DEIM for the
        recombination alone. `False` gives each of the six fields a basis, which often does not converge. A
        device on a mesh has only this form: bases for its three potentials, and weights for a few edges and nodes.

    Attributes
    ----------
    training_error
        The largest output error of the last model from `reduce` on the training set, as `output_error` measures it.
    """

    def __init__(
        self,
        fom: Model,
        training_set: TrainingSet | None = None,
        *,
        components: Mapping[str, Any] | None = None,
        products: Mapping[str, Any] | None = None,
        basis: str = 'pod',
        structure_preserving: bool = True,
    ) -> None:
        check_choice('basis', basis, ('pod', 'mess'))
        self.fom = fom
        self._model = as_dae_model(fom)
        self._basis = basis
        space = self._model.solution_space
        if not isinstance(space, NumpyVectorSpace) or self._model.operator.range != space:
            raise InputError(f'{fom.name} needs NumPy vectors, and an equation for each unknown, to be split')
        self.training_set = checked_training_set(training_set)
        self._devices = find_semiconductors(self._model)
        self._mesh_devices = find_mesh_semiconductors(self._model)
        self._structured = structure_preserving and components is None
        masses = {}
        if components is None:
            if self._mesh_devices and not self._structured:
                raise InputError(
                    f'{abridged(self._mesh_devices)} has only the structure-preserving form, being on a mesh'
                )
            if not (self._devices or self._mesh_devices):
                raise InputError(f'{fom.name} has no drift-diffusion device: name its blocks with components=')
            if products and self._structured:
                raise InputError('products apply only with components=, or with structure_preserving=False')
            fields = [(device, field) for device in self._devices.values() for field in device.rows]
            components = {f'{field}({device.name})': device.rows[field] for device, field in fields}
            masses = {f'{field}({device.name})': device.discretisation.mass(field) for device, field in fields}
            for name, on_mesh in self._mesh_devices.items():
                components |= {f'{field}({name})': rows for field, rows in on_mesh.rows.items()}
        self.components = _checked_components(components, space.dim)
        self.products = masses | _checked_products(products or {}, self.components)
        self.training_error: float | None = None
        self._reconstructions: dict[int, Callable[[np.ndarray], np.ndarray]] = {}
        self._carrier_modes: dict[str, CarrierModes] = {}
        self._mesh_trainings: dict[str, MeshTraining] = {}

    def reduce(
        self, tol: float | None = None, *, deim: bool = True, deim_tol: float | None = None, check: bool = True
    ) -> DAEModel:
        """Return the reduced model. Its state starts with the unknowns that stay.

        Parameters
        ----------
        tol
            Bound on each basis' lack of information: the relative root mean square error of its snapshots. The default
            is 1e-5, or 5e-4 if the circuit has a device on a mesh, for which it bounds that of the potential.
        deim, deim_tol
            Whether to interpolate the nonlinear terms, and the same bound for their bases. The default is `tol` / 100,
            and for a structure-preserving device's recombination 100 `tol`, but at most 1e-3. For a device on a mesh
            it is 2 `tol`, and bounds the error of sampling the edges and nodes.
        check
            Whether to run the model on the training set. That sets `training_error`, and warns if it exceeds 1 %.

        Returns
        -------
        The reduced model.

        Raises
        ------
        ConvergenceError
            With `check`, if the reduced model fails on a training run.
        """
        candidate = self._candidate(tol, deim, deim_tol)
        self.training_error = None
        self._reconstructions[candidate.rom.order] = candidate.reconstruct
        if check:
            self._check(candidate.rom, self._tolerances(tol)[bool(self._mesh_devices)])
        return candidate.rom

    def reduce_device(
        self, name: str | None = None, tol: float | None = None
    ) -> ReducedDriftDiffusionDiode | ReducedDriftDiffusionDevice:
        """The structure-preserving reduction of one drift-diffusion device, as an element for any circuit.

        It comes from `reduce(tol)`, and so is checked in its training circuit.

        Parameters
        ----------
        name
            The device's name in the circuit. It may be left out if there is only one.
        tol
            Bound on the basis' lack of information, as in `reduce`.

        Returns
        -------
        The element, which `Circuit.add` and `save_rom` take.

        Raises
        ------
        InputError
            If there is no such device, or the reductor is not structure-preserving.
        ConvergenceError
            If the reduced device fails in its training circuit.
        """
        name = choose(self._devices | self._mesh_devices, name).name
        if not self._structured:
            raise InputError('only the structure-preserving form gives a device that stands on its own')
        kind = ReducedDriftDiffusionDevice if name in self._mesh_devices else ReducedDriftDiffusionDiode
        return kind.of(self.reduce(tol), name)

    def reconstruct(self, u: VectorArray) -> VectorArray:
        """The full states for states of a model from `reduce`.

        Parameters
        ----------
        u
            A VectorArray of reduced states.

        Returns
        -------
        A VectorArray in the full model's solution space.

        Raises
        ------
        InputError
            If no model from `reduce` has the dimension of `u`.
        """
        if u.dim not in self._reconstructions:
            raise InputError(f'no reduced model has dimension {u.dim}: call reduce() before reconstruct()')
        return self._model.solution_space.from_numpy(self._reconstructions[u.dim](u.to_numpy()))

    def modes(self, component: str, tol: float = 1e-5) -> VectorArray:
        """The basis of one component's centred snapshots.

        Parameters
        ----------
        component
            One of the names in `components`.
        tol
            Bound on the basis' lack of information, as in `reduce`.

        Returns
        -------
        A VectorArray that is orthonormal in the component's product.
        """
        check_choice('component', component, self.components)
        return NumpyVectorSpace.from_numpy(self._projector.basis(component, check_fraction('tol', tol)).copy())

    @staticmethod
    def _tolerances(tol: float | None) -> tuple[float, float]:
        """For all components but those on meshes, and for these."""
        return (_DEFAULT_TOL, _DEFAULT_MESH_TOL) if tol is None else (check_fraction('tol', tol),) * 2

    def _candidate(self, tol: float | None, deim: bool = True, deim_tol: float | None = None) -> Candidate:
        tol, mesh_tol = self._tolerances(tol)
        weights_tol = (deim_tol or _WEIGHTS_SLACK * mesh_tol) if deim else None
        default = min(_RECOMBINATION_SLACK * tol, _COARSEST_RECOMBINATION) if self._structured else tol / 100
        deim_tol = check_fraction('deim_tol', default if deim_tol is None else deim_tol) if deim else None
        if not self._structured:
            return self._projector.reduce(tol, deim_tol)
        for name, device in self._devices.items():
            if name not in self._carrier_modes:
                self._carrier_modes[name] = CarrierModes(device, [run.states for run in self._runs], self._basis)
        for name, on_mesh in self._mesh_devices.items():
            if name not in self._mesh_trainings:
                self._mesh_trainings[name] = MeshTraining(on_mesh, self._runs, self._faster_runs, self._basis)
        diodes = [modes.reduce(tol, deim_tol) for modes in self._carrier_modes.values()]
        others = [training.reduce(mesh_tol, weights_tol) for training in self._mesh_trainings.values()]
        return replace_devices(self._projector, [*diodes, *others])

    @cached_property
    def _runs(self) -> Sequence[TrainingRun]:
        return runs_of(self._comparable(self._model), self.training_set, run_with_every_step)

    @cached_property
    def _faster_runs(self) -> Sequence[TrainingRun]:
        """One run alone leaves a device on a mesh with too narrow a view of its dynamics."""
        return [faster_run(self._model, self._runs[0].mu)] if len(self._runs) == 1 else []

    @cached_property
    def _projector(self) -> BlockProjector:
        return BlockProjector(self._model, self._runs, self.components, self.products, self._basis)

    @staticmethod
    def _comparable(model: DAEModel) -> DAEModel:
        """Two models under error control take different steps."""
        fixed = model.num_values or getattr(model.time_stepper, 'control', True) is None
        return model if fixed else model.with_(num_values=_COMPARED_TIMES)

    def _check(self, rom: DAEModel, tol: float) -> None:
        form = f'the reduced model with {rom.order} unknowns for tol = {tol:g}'
        advice = 'lower tol'
        if not self._structured:
            advice = 'separate bases need not give a stable model: try another tol, or deim=False'
            advice += ', or the default structure-preserving form' if self._devices else ''
        errors = []
        for run in self._runs:
            try:
                data = self._comparable(rom).record(run.mu, solution=not rom.dim_output)
            except ConvergenceError as error:
                cause = str(error).removesuffix('; use more steps, or error control')
                raise ConvergenceError(f'{form} fails on its own training run ({cause}); {advice}') from None
            output = data['output'] if rom.dim_output else as_columns(self.reconstruct(data['solution']))
            errors.append(output_error(run.output, output, rom.output_names))
        self.training_error = max(errors)
        if self.training_error > _POOR_ERROR:
            message = f'{form} has an error of {self.training_error:.2g} on its own training runs; {advice}'
            warnings.warn(message, AccuracyWarning, stacklevel=3)


def _checked_components(components: Mapping[str, Any], dim: int) -> dict[str, np.ndarray]:
    if not isinstance(components, Mapping) or not components:
        raise InputError(f'components must map names to unknowns, got {components!r}')
    checked = {}
    owners = np.zeros(dim, int)
    for name, rows in components.items():
        rows = np.arange(dim)[rows] if isinstance(rows, slice) else np.asarray(rows)
        if rows.ndim != 1 or rows.dtype.kind not in 'iu' or not len(rows) or rows.min() < 0 or rows.max() >= dim:
            raise InputError(f'component {name!r} must be a slice, or indices from 0 to {dim - 1}, and not empty')
        checked[name] = rows.astype(int)
        owners += np.bincount(checked[name], minlength=dim)
        if owners.max() > 1:
            raise InputError(f'component {name!r} repeats unknown {owners.argmax()}: components must not overlap')
    return checked


def _checked_products(products: Mapping[str, Any], components: Mapping[str, np.ndarray]) -> dict[str, Any]:
    unknown = sorted(set(products) - set(components))
    if unknown:
        raise InputError(f'there is a product but no component for {abridged(unknown)}')
    checked = {}
    for name, product in products.items():
        matrix = checked[name] = sps.csr_array(to_matrix(product) if isinstance(product, Operator) else product)
        if matrix.shape != (len(components[name]),) * 2 or abs(matrix - matrix.T).max() > 1e-12 * abs(matrix).max():
            raise InputError(f'the product of {name!r} must be a symmetric matrix of size {len(components[name])}')
    return checked
