"""`pymor-mess simulate`."""

import sys
from pathlib import Path
from typing import NamedTuple

from pymor.models.interface import Model

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.simulation import Result, simulate
from pymor_mess.cli import options
from pymor_mess.cli.model_simulation import probe_rows, transient_result
from pymor_mess.core.errors import InputError
from pymor_mess.io.results import check_result_path, write_csv, write_result
from pymor_mess.models.dae import DAEModel


class SimulationRequest(NamedTuple):
    analysis: str | None
    probes: list[str] | None
    settings: list[str] | None
    sources: list[str] | None
    points: int | None
    band: str | None
    out: Path | None
    plot: Path | None
    ports: str | None
    z0: str


def run(subject: Circuit | Model, request: SimulationRequest) -> None:
    touchstone = request.out is not None and request.out.suffix.lower() != '.csv' and _is_touchstone(request.out)
    if request.out is not None and not touchstone:
        check_result_path(request.out)
    if request.plot is not None:
        from pymor_mess.io.plots import check_plot_path

        check_plot_path(request.plot)
    values = options.settings(request.settings)
    in_time = isinstance(subject, Circuit | DAEModel)
    if in_time:
        options.refuse('here: a sweep needs an .ac card or a linear model', band=request.band, ports=request.ports)
        if touchstone:
            raise InputError('Touchstone needs a linear model with ports: reduce with --subckt, or with --method ipsue')
    result = (_in_time if in_time else _in_frequency)(subject, values, request)
    if request.plot is not None:
        _plot(result, request.plot)
    if request.out is None:
        write_csv(result, sys.stdout)
    elif touchstone:
        from pymor_mess.io.touchstone import write_touchstone

        z0 = options.number('--z0', request.z0)
        write_touchstone(subject, request.out, result.axis, mu=values or None, kind=request.ports, z0=z0)
    else:
        write_result(result, request.out)


def _is_touchstone(path: Path) -> bool:
    from pymor_mess.io.touchstone import is_touchstone  # brings pyMOR's LTI models, which are slow to import

    return is_touchstone(path)


def _in_time(subject: Circuit | DAEModel, values: dict[str, float], request: SimulationRequest) -> Result:
    sources = options.assignments('--source', request.sources)
    if isinstance(subject, Circuit) and not sources:
        return simulate(subject, request.analysis, request.probes, values=values, points=request.points)
    if request.analysis not in (None, 'tran'):
        reason = '--source is for a transient' if sources else 'this model was reduced for its transient'
        raise InputError(f'--analysis {request.analysis} is not possible: {reason}')
    if isinstance(subject, Circuit):
        model = subject.to_model(outputs=request.probes, values=values, inputs=list(sources))
        return transient_result(model, None, {}, sources, request.points)
    fixed = sorted(set(values) - set(subject.parameters))
    if fixed:
        known = ', '.join(subject.parameters) or 'none'
        raise InputError(f'{fixed[0]} is not a parameter of the saved model (it has: {known}); reduce with --vary')
    return transient_result(subject, request.probes, values, sources, request.points)


def _in_frequency(model: Model, values: dict[str, float], request: SimulationRequest) -> Result:
    from pymor_mess.models.linear.affine_system import is_frequency_domain
    from pymor_mess.models.linear.frequency_sweep import frequency_sweep
    from pymor_mess.models.reduced_subcircuit import ReducedSubcircuit

    if isinstance(model, ReducedSubcircuit):
        raise InputError('this file holds a subcircuit: export it to X.sp, and include that in a test bench')
    if not is_frequency_domain(model):
        raise InputError('this file holds a device, not a model: place it in a netlist with .model NAME DD(FILE=...)')
    options.refuse('with a model for the frequency domain', source=request.sources)
    if request.analysis not in (None, 'ac'):
        raise InputError(f'--analysis {request.analysis} is not possible: this model is for the frequency domain')
    sweep = frequency_sweep(model, mu=values or None, band=options.band(request.band), points=request.points)
    rows = probe_rows(sweep.names, request.probes)
    return Result('ac', sweep.frequencies, [sweep.names[row] for row in rows], sweep.responses[rows], model.name)


def _plot(result: Result, path: Path) -> None:
    from pymor_mess.io.plots import plot_bode, plot_waveforms

    if result.axis is None:
        raise InputError('an operating point has nothing to plot: leave out --plot')
    (plot_bode if result.analysis == 'ac' else plot_waveforms)(path, result.axis, result.values, result.names)
