"""Codecs for `DAEModel`s in device form."""

from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.core import waveforms
from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import Matrix
from pymor_mess.core.errors import ModelFileError
from pymor_mess.core.expressions import Expression, Value, apply, symbol
from pymor_mess.devices.builtin import load_builtin_devices
from pymor_mess.io.rom.checks import check_array
from pymor_mess.io.rom.codecs import register
from pymor_mess.io.sparse_indices import check_compressed, check_sparse_shape
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.indicator import HierarchicalIndicator
from pymor_mess.models.operating_point import DCSettings
from pymor_mess.models.residual import ResidualIndicator
from pymor_mess.operators.affine_operator import AffineOperator, TimeDependentOperator
from pymor_mess.operators.banks import LAWS, Bank, DeviceLaw, Devices
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.operators.formula_function import FormulaFunction
from pymor_mess.solvers.newton import Newton
from pymor_mess.solvers.scales import Quantity, Unknowns
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.control import ErrorControl
from pymor_mess.timestepping.inputs import Sources
from pymor_mess.timestepping.pymor_steps import LinearlyImplicitTimeStepper, NearestStepTimeStepper


def _sparse_fields(matrix: Matrix) -> dict[str, Any]:
    matrix = sps.csr_array(matrix)
    return {'values': matrix.data, 'columns': matrix.indices, 'starts': matrix.indptr, 'shape': matrix.shape}


def _sparse(values: np.ndarray, columns: np.ndarray, starts: np.ndarray, shape: tuple[int, int]) -> sps.csr_array:
    check_sparse_shape(shape)
    check_array("a sparse matrix's row pointers", starts, (shape[0] + 1,), 'iu')
    check_array("a sparse matrix's columns", columns, (starts[-1],), 'iu')
    check_array("a sparse matrix's values", values, columns.shape, 'fc')
    matrix = sps.csr_array((values, columns, starts), shape=shape)
    check_compressed(matrix)
    return matrix


def _expression(operation: str, arguments: tuple[Any, ...]) -> Value:
    return symbol(*arguments) if operation == 'symbol' else apply(operation, *arguments)


def _law(name: str) -> DeviceLaw:
    if name not in LAWS:
        load_builtin_devices()
    if name not in LAWS:
        raise ModelFileError(f'the device law {name!r} is not known: import the module that defines it first')
    return LAWS[name]


def _model_fields(model: DAEModel) -> dict[str, Any]:
    """Without what belongs to the full model, and without a default input that is code."""
    omitted = {'circuit', 'products', 'visualizer'}
    if not isinstance(model.default_input, np.ndarray | FormulaFunction):
        omitted.add('default_input')
    if isinstance(model.error_estimator, ResidualIndicator):
        omitted.add('error_estimator')
    return {name: getattr(model, name) for name in DAEModel._init_arguments if name not in omitted}


register('sparse', sps.csr_array, _sparse_fields, _sparse)
register('expression', Expression, lambda e: {'operation': e.operation, 'arguments': e.arguments}, _expression)
register('affine', Affine)
register('constant', waveforms.Constant)
register('pulse', waveforms.Pulse)
register('sine', waveforms.Sine)
register('piecewise-linear', waveforms.PiecewiseLinear)
register('exponential', waveforms.Exponential)
register('frequency-modulated', waveforms.FrequencyModulated)
register('sources', Sources)
register('law', DeviceLaw, lambda law: {'name': law.name}, _law)
register('bank', Bank)
register('devices', Devices)
register('device-operator', DeviceOperator, omit={'solver'})
register('affine-operator', AffineOperator)
register('time-dependent-operator', TimeDependentOperator)
register('quantity', Quantity)
register('unknowns', Unknowns)
register('dc-settings', DCSettings)
register('newton', Newton)
register('error-control', ErrorControl)
register('bdf', BDFTimeStepper)
register('linearly-implicit', LinearlyImplicitTimeStepper)
register('nearest-step', NearestStepTimeStepper)
register('hierarchical-indicator', HierarchicalIndicator)
register('formula-function', FormulaFunction)
register('dae-model', DAEModel, _model_fields)
