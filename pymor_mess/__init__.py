"""Model order reduction of large circuit simulations, as an extension of pyMOR.

The public interface is what this module and `pymor_mess.examples` export; docs/api.md lists it.
"""

import importlib
from typing import Any

__version__ = '0.1.0'

# Loaded on first use, so that the command line starts fast.
_EXPORTS = {
    'algorithms.entropy': ['correlation_dimension', 'correlation_sum', 'entropy_estimate', 'estimate_eps'],
    'algorithms.gappy': ['gappy_reconstruct', 'select_samples'],
    'algorithms.mess': ['mess'],
    'algorithms.rbf': ['RBFRegressor'],
    'algorithms.sampler': ['MESSSampler'],
    'algorithms.subspace': ['subspace_distance'],
    'devices.cards.element': ['ElementCard'],
    'devices.cards.model': ['DeviceModel', 'ModelCard'],
    'devices.cards.writer': ['CardWriter'],
    'devices.device': ['Device'],
    'devices.osdi.user_files': ['load_osdi'],
    'devices.registry': ['register_device'],
    'devices.stamping.assembler': ['Assembler'],
    'devices.stamping.groups': ['Group'],
    'circuits.circuit': ['Circuit'],
    'devices.diode': ['DiodeModel'],
    'devices.box_integration.contacts': ['GateContact', 'OhmicContact'],
    'devices.box_integration.device': ['DriftDiffusionDevice'],
    'devices.box_integration.mesh': ['DeviceMesh'],
    'devices.box_integration.reduced': ['ReducedDriftDiffusionDevice'],
    'devices.drift_diffusion.diode': ['DriftDiffusionDiode'],
    'devices.drift_diffusion.model': ['DriftDiffusionModel'],
    'devices.drift_diffusion.reduced': ['ReducedDriftDiffusionDiode'],
    'devices.thermal': ['DissipatingSource', 'ThermalDiode', 'ThermalMass'],
    'devices.thermal_wire': ['SelfHeatingWire'],
    'io.spice.reader': ['read_netlist'],
    'io.spice.writer': ['write_netlist'],
    'io.spice.port_model': ['read_port_model'],
    'circuits.simulation': ['simulate'],
    'core.errors': [
        'AccuracyWarning',
        'ConvergenceError',
        'ExtrapolationWarning',
        'InputError',
        'MissingExtraError',
        'ModelFileError',
        'NetlistError',
        'NetlistWarning',
        'PerformanceWarning',
    ],
    'core.waveforms': ['Constant', 'Exponential', 'FrequencyModulated', 'PiecewiseLinear', 'Pulse', 'Sine'],
    'io.fields': ['plot_field', 'write_vtk'],
    'io.matrices.writer': ['write_mat'],
    'io.matrices.reader': ['read_lti'],
    'io.rom.file': ['load_rom', 'save_rom'],
    'io.spice.extracted.shrink': ['shrink_netlist'],
    'io.spice.extracted.report': ['ShrinkReport'],
    'io.spice.export': ['export_spice'],
    'io.spice.nonlinear_subcircuit': ['reduce_subcircuit'],
    'models.reduced_subcircuit': ['ReducedSubcircuit'],
    'io.touchstone': ['s_parameters', 'write_touchstone'],
    'models.dae': ['DAEModel'],
    'models.parameter_sweep': ['parameter_sweep'],
    'models.partitioning': ['suggest_partition'],
    'models.linear.frequency_sweep': ['frequency_sweep'],
    'operators.banks': ['DeviceLaw'],
    'operators.gappy': ['GappyOperator'],
    'operators.jacobian_check': ['jacobian_errors'],
    'operators.restriction': ['restrict'],
    'parallel.dask_pool': ['DaskPool'],
    'reductors.componentwise.reductor': ['ComponentwisePODReductor'],
    'reductors.projection.galerkin': ['GalerkinReductor'],
    'reductors.projection.gnat': ['GNATReductor'],
    'reductors.ipsue.reductor': ['IPSUEReductor'],
    'reductors.pabtec.reductor': ['PABTECReductor'],
    'reductors.pabtec.circuit': ['PABTECCircuitReductor'],
    'reductors.residual_sampling': ['residual_sampling'],
    'reductors.reduce': ['reduce_model'],
    'reductors.registry': ['register_method'],
    'reductors.training.trainer': ['Trainer'],
    'reductors.training.candidate': ['Candidate'],
    'reductors.condensation.reductor': ['CondensingReductor'],
    'reductors.report': ['ReductionReport'],
    'algorithms.output_error': ['output_error'],
    'reductors.romr.reductor': ['ROMRReductor'],
    'reductors.componentwise.semiconductors': ['semiconductor_fields'],
    'solvers.newton': ['Newton'],
    'timestepping.bdf': ['BDFTimeStepper'],
    'timestepping.control': ['ErrorControl'],
    'timestepping.multirate.stepper': ['MultirateTimeStepper'],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == 'examples':
        return importlib.import_module(f'{__name__}.examples')
    if name not in _MODULE_OF:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    return getattr(importlib.import_module(f'{__name__}.{_MODULE_OF[name]}'), name)


def __dir__() -> list[str]:
    return [*__all__, 'examples']
