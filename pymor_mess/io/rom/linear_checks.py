"""What must hold for the parts of a saved linear model; see `checks.py`. pyMOR checks the models' own operators."""

from collections.abc import Mapping
from numbers import Number, Real

import numpy as np
import scipy.sparse as sps

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression
from pymor_mess.io.rom.checks import (
    check_array,
    check_loaded,
    check_ranges,
    check_shape,
    check_tuple,
    check_type,
    check_values,
)
from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.models.linear.band_limited import BandTraining, Iteration, TrainedModel
from pymor_mess.models.linear.dual_estimator import DualEstimator
from pymor_mess.models.linear.labels import Labels, check_band
from pymor_mess.models.linear.ports import PortModel, Ports
from pymor_mess.operators.affine_sums import AffineSum


@check_loaded.register
def _affine_sum(total: AffineSum) -> None:
    check_tuple('terms of a sum', total.terms, np.ndarray | sps.sparray)
    check_tuple('coefficients of a sum', total.coefficients, Number | Expression, len(total.terms))
    check_shape('a sum of matrices', total.shape, (None, None))
    for term in total.terms:
        check_array('a term of a sum', term, total.shape, 'fc', sparse=True)


@check_loaded.register
def _affine_system(system: AffineSystem) -> None:
    check_tuple('parts of a transfer function', system.parts, AffineSum)
    outputs, inputs = system.D.shape
    check_shape('K', system.K.shape, (system.order, system.order))
    check_shape('B', system.B.shape, (system.order, inputs))
    check_shape('C', system.C.shape, (outputs, system.order))
    check_type('the sizes of the parameters', system.sizes, Mapping)
    check_tuple('sizes of the parameters', tuple(system.sizes.values()), int)
    check_type('the sampling time', system.sampling_time, Real)


@check_loaded.register
def _dual_estimator(estimator: DualEstimator) -> None:
    reduced = estimator.reduced
    auxiliary = estimator.auxiliary
    check_tuple("error estimator's systems", (reduced, auxiliary), AffineSystem)
    check_shape("the error estimator's transfer function", auxiliary.D.shape, reduced.D.shape)
    if any(own.coefficients != other.coefficients for own, other in zip(reduced.parts, auxiliary.parts, strict=True)):
        raise InputError("the error estimator's systems have different coefficients")
    shape = len(reduced.K.terms), auxiliary.order, reduced.order
    check_array("the error estimator's coupling", estimator.coupling, shape, 'fc')
    check_type('the order of the dual system', estimator.dual_order, int)
    if not 0 <= estimator.dual_order <= auxiliary.order:
        raise InputError(f'the order of the dual system must lie between 0 and {auxiliary.order}')


@check_loaded.register
def _ports(ports: Ports) -> None:
    check_type("the subcircuit's name", ports.name, str)
    check_tuple('pins', ports.pins + ports.global_nodes, str)


@check_loaded.register
def _labels(labels: Labels) -> None:
    check_tuple('names of inputs and outputs', labels.input_names + labels.output_names, str)
    check_values(labels.nominal)
    check_values(labels.fixed)
    check_type('the measurements', labels.measurements, Measurements)
    if labels.excitation is not None:
        check_array('the AC amplitudes', labels.excitation, (len(labels.input_names),), 'fc')
    if labels.frequencies is not None:
        check_array('the frequencies', labels.frequencies, (None,))
    if labels.ports is not None:
        check_type('the ports', labels.ports, Ports)
        check_tuple('ports', labels.ports.kinds, str, len(labels.input_names))


@check_loaded.register
def _training(training: BandTraining) -> None:
    check_tuple('ends of the band', training.band, Real, 2)
    check_band(training.band)
    check_ranges(training.ranges)
    check_type('the tolerance', training.tolerance, Real)
    check_type('the verdict on the tolerance', training.converged, int)
    check_tuple('greedy steps', training.history, Iteration)
    check_type('the error estimator', training.estimator, DualEstimator)
    check_type('the labels', training.labels, Labels)
    names = len(training.labels.output_names), len(training.labels.input_names)
    check_shape('the transfer function that the labels name', names, training.estimator.reduced.D.shape)


@check_loaded.register
def _trained_model(model: TrainedModel) -> None:
    check_type('the record of the reduction', model.error_estimator, BandTraining)
    estimated = model.error_estimator.estimator.reduced.D.shape
    check_shape("the error estimator's transfer function", estimated, (model.dim_output, model.dim_input))


@check_loaded.register
def _port_model(model: PortModel) -> None:
    check_type('the error bound', model.error_bound, Real | None)
    if model.characteristic_values is not None:
        check_array('the characteristic values', model.characteristic_values, (None,))
