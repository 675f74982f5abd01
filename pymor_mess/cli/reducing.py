"""`pymor-mess reduce`."""

import json
import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NamedTuple

from pymor.models.interface import Model
from pymor.parallel.interface import WorkerPool

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.ac import ac_sources
from pymor_mess.circuits.mna.analyses import Sweep
from pymor_mess.circuits.mna.probes import normalise_probe
from pymor_mess.circuits.simulation import warn_of_steps
from pymor_mess.cli import options
from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import InputError, PerformanceWarning
from pymor_mess.io.replacing import check_writable, replacing
from pymor_mess.io.rom.file import save_rom
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.ports import PortModel
from pymor_mess.models.reduced_subcircuit import ReducedSubcircuit
from pymor_mess.reductors.reduce import reduce_model
from pymor_mess.reductors.registry import AUTO, all_methods, find_method
from pymor_mess.reductors.report import ReductionReport

_DEFAULT_TOL = '1e-3'


class Request(NamedTuple):
    out: Path
    tol: str | None
    probes: list[str] | None
    settings: list[str] | None
    vary: list[str] | None
    method: str
    band: str | None
    subckt: str | None
    workers: str | None
    report: Path | None
    plot: Path | None
    kept_sources: list[str] | None
    keep_missed: bool
    timing_tol: str | None


def run(file: Path, open_file: Callable[[], Circuit | Model], request: Request) -> bool:
    """Return whether the tolerance holds."""
    for path in filter(None, (request.out, request.report)):
        check_writable(path)
    if request.plot is not None:
        from pymor_mess.io.plots import check_plot_path

        check_plot_path(request.plot)
    tol = check_positive('--tol', options.number('--tol', request.tol or _DEFAULT_TOL))
    values, ranges, band = options.settings(request.settings), options.ranges(request.vary), options.band(request.band)
    timing_tol = None
    if request.timing_tol is not None:
        timing_tol = check_positive('--timing-tol', options.number('--timing-tol', request.timing_tol))
    method, mu = request.method, None
    fom: Model
    reduces_transients = method == AUTO or find_method(method).trainer is not None

    if request.subckt is not None:
        from pymor_mess.io.spice.nonlinear_subcircuit import is_nonlinear
        from pymor_mess.io.spice.port_model import port_model_of
        from pymor_mess.io.spice.reader import read_subcircuit

        options.refuse('with --subckt: its pins are the ports', probe=request.probes, vary=ranges)
        subcircuit = read_subcircuit(file, request.subckt)
        if is_nonlinear(subcircuit):
            return _reduce_in_bench(file, subcircuit.name, tol, values, request)
        fom = port_model_of(subcircuit, values)
        _refuse_if_no_gain(fom, None, request)
        if method == AUTO and band is None:  # the model goes into other circuits, which it must not make unstable
            method = next(entry.name for entry in all_methods() if entry.keeps_passivity and entry.frequency_domain)
    elif isinstance(fom := open_file(), Circuit):
        in_time = fom.transient is not None and band is None and reduces_transients
        probes = _with_measured_probes(fom, 'tran' if in_time else 'ac', request.probes)
        warn_of_steps(fom, [*values, *ranges], '--vary NAME=LO:HI makes a model that --sweep can step')
        driven = [] if in_time else list(ac_sources(fom))
        in_frequency = band is not None and reduces_transients
        own_sweep = fom.sweep
        if band is not None:  # transmission lines are sized to the sweep
            fom.sweep = Sweep('lin', 2, *band)
        inputs = [*(request.kept_sources or ()), *driven]
        fom = fom.to_model(list(ranges), probes, values=values, inputs=inputs, dc=in_frequency or fom.transient is None)
        fom.circuit.sweep = own_sweep  # whose frequencies the saved model takes by default
    else:
        options.refuse('here: they are for netlists', probe=request.probes, keep_source=request.kept_sources)
        if not hasattr(fom, 'parameters'):
            raise InputError(f'{file} holds a reduced device, which cannot be reduced again')
        mu = values or None

    with _pool(request.workers) as pool:
        rom, report = reduce_model(
            fom, tol, mu=mu, parameter_ranges=ranges or None, method=method, band=band, pool=pool, timing_tol=timing_tol
        )
    if request.subckt is not None:
        _refuse_if_no_gain(fom, rom.order, request)
    _deliver(rom, report, request)
    if request.plot is not None:
        _plot(request.plot, fom, rom, report)
    return report.converged


def _with_measured_probes(circuit: Circuit, analysis: str, asked: list[str] | None) -> list[str]:
    """The outputs of the model. Those that only `.meas` reads are noted in the circuit, to be left out of results."""
    probes = list(map(normalise_probe, asked or circuit.default_probes(analysis)))
    circuit.measurements = circuit.measurements.of(analysis).beside(probes)
    return [*probes, *circuit.measurements.extra_probes]


def _reduce_in_bench(file: Path, name: str, tol: float, values: dict[str, float], request: Request) -> bool:
    from pymor_mess.io.spice.nonlinear_subcircuit import DEFAULT_TOL, reduce_subcircuit

    options.refuse(
        'with a nonlinear subcircuit',
        method=request.method != AUTO,
        band=request.band,
        workers=request.workers,
        plot=request.plot,
        keep_source=request.kept_sources,
        timing_tol=request.timing_tol,
    )
    rom, report = reduce_subcircuit(file, name, tol if request.tol else DEFAULT_TOL, values=values)
    _deliver(rom, report, request)
    return report.converged


def _refuse_if_no_gain(network: PortModel, order: int | None, request: Request) -> None:
    """Who names a method or a band may want the model for another use than SPICE, and is only warned."""
    ports = network.ports
    assert ports is not None
    reason = ports.why_no_gain(order)
    if reason and request.method == AUTO and request.band is None and not request.keep_missed:
        raise InputError(f'{reason}. To reduce it all the same, name a --method')
    if reason:
        warnings.warn(ports.why_no_gain() or reason, PerformanceWarning, stacklevel=2)


def _deliver(rom: Model | ReducedSubcircuit, report: ReductionReport, request: Request) -> None:
    print(report)
    if report.converged or request.keep_missed:
        save_rom(rom, request.out, report)
    else:
        print(f'{request.out} was not written; --keep-missed saves the model all the same', file=sys.stderr)
    if request.report is not None:
        with replacing(request.report) as temporary:
            temporary.write_text(json.dumps(report.as_dict(), indent=2) + '\n')


def _pool(workers: str | None) -> AbstractContextManager[WorkerPool | None]:
    if workers is None:
        return nullcontext()
    from pymor_mess.parallel.dask_pool import DaskPool

    return DaskPool(int(workers) if workers.removeprefix('-').isdecimal() else workers)


def _plot(path: Path, fom: Model, rom: Model, report: ReductionReport) -> None:
    if isinstance(rom, DAEModel):
        from pymor_mess.io.plots import plot_comparison

        full, reduced = (model.record(report.validation_points[0]) for model in (fom, rom))
        plot_comparison(path, full['times'], full['output'], reduced['output'], rom.output_names)
    else:
        from pymor_mess.io.error_plot import plot_frequency_comparison

        plot_frequency_comparison(path, fom, rom)
