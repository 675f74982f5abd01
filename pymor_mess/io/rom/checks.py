"""What must hold for each object of a saved model, since compiled code checks neither indices nor shapes.

Objects are checked as they are built, so the parts of each have passed already. What a constructor checks for every
caller, such as a bank's sizes against its law, is not repeated here.
"""

import dataclasses
from collections.abc import Mapping
from functools import singledispatch
from numbers import Real
from types import UnionType

import numpy as np
import scipy.sparse as sps
from pymor.operators.interface import Operator

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import Matrix
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression
from pymor_mess.core.waveforms import Waveform
from pymor_mess.devices.box_integration.reduced import ReducedDriftDiffusionDevice
from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.indicator import HierarchicalIndicator
from pymor_mess.models.operating_point import DCSettings
from pymor_mess.operators.banks import Bank, DeviceLaw, Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.operators.formula_function import FormulaFunction
from pymor_mess.solvers.newton import Newton
from pymor_mess.solvers.scales import Quantity, Unknowns
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.control import ErrorControl
from pymor_mess.timestepping.inputs import Sources
from pymor_mess.timestepping.multirate.stepper import MultirateTimeStepper

#: A shape, with `None` for a size that is free.
Shape = tuple[int | None, ...]


@singledispatch
def check_loaded(value: object) -> None:
    """Raise `InputError` if the parts of `value` do not fit together."""


def check_type(what: str, value: object, kind: type | UnionType) -> None:
    if not isinstance(value, kind):
        raise InputError(f'{what} cannot be of the type {type(value).__name__}')


def check_tuple(what: str, values: object, kind: type | UnionType, length: int | None = None) -> None:
    if not isinstance(values, tuple):
        raise InputError(f'{what} must be a list')
    if length is not None and len(values) != length:
        raise InputError(f'there are {len(values)} {what}, where {length} are needed')
    for value in values:
        check_type(f'one of the {what}', value, kind)


def check_shape(what: str, found: tuple[int, ...], wanted: Shape) -> None:
    if len(found) != len(wanted) or any(size not in (None, actual) for actual, size in zip(found, wanted, strict=True)):
        shown = ', '.join('any' if size is None else str(size) for size in wanted)
        raise InputError(f'{what} has the shape {found}, where ({shown}) is needed')


def check_array(what: str, array: Matrix, shape: Shape, kinds: str = 'f', sparse: bool = False) -> None:
    """`kinds` are NumPy's letters for kinds of numbers. Floating point must have double precision."""
    check_type(what, array, np.ndarray | sps.sparray if sparse else np.ndarray)
    check_shape(what, array.shape, shape)
    if array.dtype.kind not in kinds or (array.dtype.kind in 'fc' and array.dtype not in (float, complex)):
        raise InputError(f'{what} cannot hold numbers of the type {array.dtype}')


def check_ranges(ranges: Mapping[str, tuple[float, float]]) -> None:
    check_type('the parameter ranges', ranges, Mapping)
    for name, ends in ranges.items():
        check_tuple(f'ends of the range of {name}', ends, Real, 2)


def check_values(values: Mapping[str, object]) -> None:
    check_type('the parameter values', values, Mapping)
    for name, value in values.items():
        check_array(f'the value of {name}', np.ravel(np.asarray(value)), (None,), 'iuf')


def _check_dense_sum(what: str, affine: Affine, shape: Shape) -> None:
    check_type(what, affine, Affine)
    check_array(what, affine.terms[0], shape)


@check_loaded.register
def _expression(expression: Expression) -> None:
    if expression.operation == 'symbol':
        check_tuple('names of a parameter', expression.arguments, str, 1)


@check_loaded.register
def _affine(affine: Affine) -> None:
    check_tuple('terms of a sum', affine.terms, np.ndarray | sps.sparray)
    check_tuple('coefficients of a sum', affine.coefficients, Real | Expression, len(affine.terms))
    if affine.coefficients[:1] != (1.0,):
        raise InputError('the first coefficient of a sum must be 1')
    for term in affine.terms:
        check_array('a term of a sum', term, affine.shape, sparse=True)


@check_loaded.register
def _waveform(waveform: Waveform) -> None:
    check_tuple('settings of a waveform', waveform.settings(), Real | Expression)


@check_loaded.register
def _sources(sources: Sources) -> None:
    check_tuple('waveforms', sources.waveforms, Waveform)
    check_tuple('names of sources', sources.names, str, len(sources.waveforms))


@check_loaded.register
def _formula_function(function: FormulaFunction) -> None:
    check_tuple('entries of an input', function.entries, Real | Expression)


@check_loaded.register
def _bank(bank: Bank) -> None:
    check_type("a bank's law", bank.law, DeviceLaw)
    where = f'of the bank of {bank.law.name!r}'
    _check_dense_sum(f'the table {where}', bank.parameters, (None, None))
    check_array(f'the shared data {where}', bank.shared, (None,))
    check_tuple(f'numbers of terminal values and outputs {where}', (bank.inputs, bank.outputs), int)
    if not len(bank) or min(bank.inputs, bank.outputs) < 0:
        raise InputError(f'the sizes {where} are not valid')
    check_tuple(f'names {where}', bank.names, str, len(bank) if bank.names else 0)
    if bank.trusted is not None:
        check_array(f'the trusted range {where}', bank.trusted, (bank.inputs, 2))


@check_loaded.register
def _devices(devices: Devices) -> None:
    check_tuple('banks', devices.banks, Bank)
    terminals = sum(len(bank) * bank.inputs for bank in devices.banks)
    check_array("the devices' gather matrix", devices.gather, (terminals, None), sparse=True)
    check_array("the devices' offset", devices.offset, (terminals,))


@check_loaded.register
def _device_operator(operator: DeviceOperator) -> None:
    check_array("an operator's scatter matrix", operator.scatter, (None, None), sparse=True)
    if operator.offset is not None:
        _check_dense_sum("an operator's offset", operator.offset, (operator.range.dim,))


@check_loaded.register
def _quantity(quantity: Quantity) -> None:
    check_tuple('scales of a kind of unknown', (quantity.floor, quantity.share, quantity.zoom), Real)
    if not (quantity.floor > 0 and quantity.share >= 0 and quantity.zoom >= 1):
        raise InputError(f'the scales of the kind {quantity.name!r} must be positive')


@check_loaded.register
def _unknowns(unknowns: Unknowns) -> None:
    check_tuple('kinds of unknowns', unknowns.quantities, Quantity)
    check_array("the unknowns' kinds", unknowns.kinds, (None,), 'iu')
    count = len(unknowns.kinds)
    if not count or unknowns.kinds.min() < 0 or unknowns.kinds.max() >= len(unknowns.quantities):
        raise InputError(f"the unknowns' kinds must lie between 0 and {len(unknowns.quantities) - 1}")
    check_tuple('names of unknowns', unknowns.names, str, count if unknowns.names else 0)
    if unknowns.view is not None:
        check_array("the unknowns' view", unknowns.view, (count, None))
    if unknowns.offset is not None:
        check_array("the unknowns' offset", unknowns.offset, (count,))


@check_loaded.register
def _bdf(stepper: BDFTimeStepper) -> None:
    check_type("a stepper's error control", stepper.control, ErrorControl | None)
    check_type("a stepper's solver", stepper.solver, Newton | None)


@check_loaded.register
def _multirate(stepper: MultirateTimeStepper) -> None:
    check_type("a stepper's solver", stepper.solver, Newton | None)


@check_loaded.register
def _indicator(indicator: HierarchicalIndicator) -> None:
    check_type("the error indicator's model", indicator.reference, DAEModel)


@check_loaded.register
def _reduced_diode(diode: ReducedDriftDiffusionDiode) -> None:
    check_tuple("ends of the diode's voltage range", diode.voltage_range, Real, 2)
    check_tuple("factors of the diode's area", (diode.area, diode.m), Real | Expression)


@check_loaded.register
def _reduced_device(device: ReducedDriftDiffusionDevice) -> None:
    check_tuple('names of contacts', device.contacts, str)
    check_type("the device's bounds", device.bounds, np.ndarray)
    check_type("the device's multiplier", device.m, Real | Expression)


@check_loaded.register
def _dae_model(model: DAEModel) -> None:
    check_type('the end time', model.T, Real | Expression | None)
    check_type("the model's name", model.name, str)
    check_type('the choice of the compiled path', model.compiled, int)
    check_tuple('names of outputs', model.output_names, str)
    check_values(model.nominal)
    check_type('the measurements', model.measurements, Measurements)
    if model.trained_ranges is not None:
        check_ranges(model.trained_ranges)
    if model.order < 1:
        raise InputError('the model has no unknowns')
    if model.sources is not None:
        check_type("the model's sources", model.sources, Sources)
        check_tuple('waveforms', model.sources.waveforms, Waveform, model.dim_input)
    if model.unknowns is not None:
        check_type("the model's unknowns", model.unknowns, Unknowns)
        view = model.unknowns.view
        kinds = model.unknowns.kinds
        check_shape(
            'the state that the unknowns describe', kinds.shape if view is None else view.shape[1:], (model.order,)
        )
    if isinstance(model.time_stepper, MultirateTimeStepper):
        indices = [entry for entry in model.time_stepper.fast if isinstance(entry, int)]
        if max(indices, default=0) >= model.order:
            raise InputError(f'the fast unknown {max(indices)} does not exist: the model has {model.order} unknowns')
    _check_operating_point_settings(model.dc, model.operator)
    _check_estimator(model)


def _check_operating_point_settings(settings: DCSettings, operator: Operator) -> None:
    check_type('the settings of the operating point', settings, DCSettings)
    rows = operator.range.dim
    columns = operator.source.dim
    if settings.guess is not None:
        _check_dense_sum('the guess of the operating point', settings.guess, (columns,))
    for field in dataclasses.fields(settings):
        added = getattr(settings, field.name)
        if field.name == 'guess' or added is None or isinstance(added, type(field.default)):
            continue
        what = f'the operator {field.name!r} of the operating point'
        check_type(what, added, Operator)
        check_shape(what, (added.range.dim, added.source.dim), (rows, columns))
        if getattr(added, 'uses_devices', False):
            raise InputError(f'{what} cannot hold devices')


def _check_estimator(model: DAEModel) -> None:
    estimator = model.error_estimator
    if estimator is not None and not hasattr(estimator, 'estimate_error'):
        raise InputError(f'the error indicator cannot be of the type {type(estimator).__name__}')
    if isinstance(estimator, HierarchicalIndicator):
        ports = estimator.reference.dim_output, estimator.reference.dim_input
        check_shape("the error indicator's model", ports, (model.dim_output, model.dim_input))
