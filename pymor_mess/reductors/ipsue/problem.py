"""A model as IPSUE sees it, and the way back from a basis to a model of the same kind."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pymor.models.iosys import LTIModel, PHLTIModel, SecondOrderModel
from pymor.operators.constructions import IdentityOperator, ZeroOperator

from pymor_mess.core.annotations import MuLike, RangesLike
from pymor_mess.core.arrays import Matrix
from pymor_mess.core.backends import takes_arrays
from pymor_mess.core.errors import PymorMessWarning
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear import band_limited
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel, factorised_form
from pymor_mess.models.linear.labels import Labels, parameter_values
from pymor_mess.operators.affine_sums import AffineSum, NoMatrixError
from pymor_mess.operators.coefficients import parameter_of
from pymor_mess.reductors.ipsue.circuits import circuit_labels, circuit_to_lti
from pymor_mess.reductors.ipsue.domain import entry_ranges
from pymor_mess.reductors.ipsue.operator_system import OperatorSystem, projected_term
from pymor_mess.reductors.ipsue.spaces import Vectors

# For each kind of model: its reduced type, and the operators projected on both sides, the left, the right, and not.
_KINDS = (
    (PHLTIModel, band_limited.ReducedPHLTIModel, 'J R E', 'G P', '', 'S N'),
    (LTIModel, band_limited.ReducedLTIModel, 'A E', 'B', 'C', 'D'),
    (SecondOrderModel, band_limited.ReducedSecondOrderModel, 'M E K', 'B', 'Cp Cv', 'D'),
    (object, band_limited.ReducedTransferFunction, 'K dK', 'B dB', 'C dC', 'D dD'),
)
_LTI_DEFAULTS = {'E': IdentityOperator, 'D': ZeroOperator}


class ParametricSystem:
    """`fom` as a pyMOR `model` with its `labels`, and as a `system` of the parameters that stay free.

    `ranges` are those of the parameters' entries that were given one. The other parameters are `fixed`, where `mu` or
    the model has a value for them.
    """

    def __init__(self, fom: LinearModel | DAEModel, parameter_ranges: RangesLike | None, mu: MuLike | None) -> None:
        self.model = fom
        circuit = isinstance(fom, DAEModel)
        if circuit:
            self.model = circuit_to_lti(fom)
        elif isinstance(fom, PHLTIModel):
            self.model = fom.to_berlin_form()  # in which a Galerkin projection keeps the structure
        system = _system_of(self.model)
        sizes = fom.parameters if circuit else system.sizes
        ranges = entry_ranges(parameter_ranges, sizes)
        varied = set(map(parameter_of, ranges))
        nominal = fom.nominal if circuit else Labels.of(fom).nominal
        values = parameter_values(sizes, mu, nominal, complete=False)
        fixed = (values.keys() & system.sizes.keys()) - varied
        self.fixed = {name: values[name] for name in sorted(fixed)}
        self.system = system.frozen(self.fixed)
        self.ranges = {entry: ends for entry, ends in ranges.items() if parameter_of(entry) in self.system.sizes}
        labels = circuit_labels(fom) if circuit else Labels.of(fom)
        self.labels = replace(
            labels, nominal={name: values[name] for name in values if name in self.system.sizes}, fixed=self.fixed
        )

    @property
    def needs_congruence(self) -> bool:
        """Whether the reduced model must be passive, which takes the same basis on both sides."""
        return isinstance(self.model, PHLTIModel) or self.labels.ports is not None

    def reduced_model(self, left: Vectors, right: Vectors, training: band_limited.BandTraining) -> LinearModel:
        """The projection of the model on two bases. If they are one object, that must be orthonormal."""
        model = self.model
        sizes = self.system.sizes
        kind, *sides = next(row[1:] for row in _KINDS if isinstance(model, row[0]))
        has_matrices = not isinstance(self.system, OperatorSystem)
        project = _projected_matrix if has_matrices else projected_term
        pairs = (left, right), (left, None), (None, right), (None, None)
        projections = [partial(project, left=W, right=V) for W, V in pairs]
        defaults = _LTI_DEFAULTS if left is right else {'D': ZeroOperator}
        arguments: dict[str, Any] = {}
        for names, projection in zip(sides, projections, strict=True):
            for name in names.split():
                operator = getattr(model, name)
                default = isinstance(model, LTIModel) and isinstance(operator, defaults.get(name, ()))
                if operator is not None and not default:
                    terms = AffineSum.of(operator, has_matrices).frozen(self.fixed)
                    arguments[name] = terms.map(projection).operator(sizes)
        if kind is band_limited.ReducedTransferFunction:
            arguments |= {'dim_input': model.dim_input, 'dim_output': model.dim_output, 'parameters': sizes}
        elif getattr(model, 'T', None) is not None:
            arguments |= _transient_settings(model)
        return kind(**arguments, sampling_time=model.sampling_time, error_estimator=training, name=model.name)


def _system_of(model: LinearModel) -> AffineSystem:
    """The model's matrices if it has them, and can take a basis as an array; else its operators."""
    with suppress(NoMatrixError):
        system = AffineSystem.of(model)
        if takes_arrays(factorised_form(model)[0].K.source):
            return system
    return OperatorSystem.of(model)


def _projected_matrix(term: Matrix, left: np.ndarray | None, right: np.ndarray | None) -> Matrix:
    term = term if right is None else term @ right
    return term if left is None else left.T @ term


def _transient_settings(model: LinearModel) -> dict[str, Any]:
    if model.initial_data.parametric or model.initial_data.as_range_array().norm().any():
        message = 'IPSUE reduces the transfer function, so the reduced model has no initial data and no end time'
        warnings.warn(message, PymorMessWarning, stacklevel=4)
        return {}
    return {'T': model.T, 'time_stepper': model.time_stepper, 'num_values': model.num_values}
