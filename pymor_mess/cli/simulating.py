"""`pymor-mess simulate`."""

import sys
from pathlib import Path

from pymor.models.interface import Model

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.simulation import Result
from pymor_mess.cli import options
from pymor_mess.cli.measure_table import report_measures
from pymor_mess.cli.runner import SimulationRequest, runner_for
from pymor_mess.cli.sweep_plan import SweepPlan
from pymor_mess.cli.sweeping import run_sweep
from pymor_mess.core.checks import check_count
from pymor_mess.core.errors import InputError
from pymor_mess.io.replacing import check_writable
from pymor_mess.io.results import CSVWriter, check_result_path, write_result
from pymor_mess.models.dae import DAEModel


def run(subject: Circuit | Model, request: SimulationRequest) -> bool:
    """Return whether every run succeeded."""
    touchstone = request.out is not None and request.out.suffix.lower() != '.csv' and _is_touchstone(request.out)
    _check_options(request, touchstone)
    settings = options.settings(request.settings)
    runner = runner_for(subject, request)
    if touchstone and isinstance(subject, Circuit | DAEModel):
        raise InputError('Touchstone needs a linear model with ports: reduce with --subckt, or with --method ipsue')
    if request.measures is not None and not runner.measurements:
        raise InputError(f'--measures needs a .meas card for the analysis {runner.analysis}, and there is none')
    values = {runner.parameter_named(name): value for name, value in settings.items()}
    plan = SweepPlan(runner, request, values)
    if plan.names and touchstone:
        raise InputError('a Touchstone file holds one run: write the sweep to X.csv')
    if plan.names:
        return run_sweep(runner, plan, values, request)

    result = runner.run(values)
    if request.plot is not None:
        _plot(result, request.plot)
    if request.out is not None and touchstone:
        from pymor_mess.io.touchstone import write_touchstone

        z0 = options.number('--z0', request.z0)
        write_touchstone(subject, request.out, result.axis, mu=values or None, kind=request.ports, z0=z0)
    elif request.out is not None:
        write_result(result, request.out)
    elif request.measures is None:
        CSVWriter(sys.stdout)(result, {})
    if result.measures:
        report_measures(list(result.measures), [list(result.measures.values())], request)
    return True


def _check_options(request: SimulationRequest, touchstone: bool) -> None:
    """Refuse what cannot be written, before a simulation is spent on it."""
    if request.out is not None and not touchstone:
        check_result_path(request.out)
    if request.measures is not None:
        check_writable(request.measures)
    if request.workers is not None:
        check_count('--workers', request.workers)
    if request.plot is not None:
        from pymor_mess.io.plots import check_plot_path

        check_plot_path(request.plot)


def _is_touchstone(path: Path) -> bool:
    from pymor_mess.io.touchstone import is_touchstone  # brings pyMOR's LTI models, which are slow to import

    return is_touchstone(path)


def _plot(result: Result, path: Path) -> None:
    from pymor_mess.io.plots import plot_bode, plot_waveforms

    if result.axis is None:
        raise InputError('an operating point has nothing to plot: leave out --plot')
    (plot_bode if result.analysis == 'ac' else plot_waveforms)(path, result.axis, result.values, result.names)
