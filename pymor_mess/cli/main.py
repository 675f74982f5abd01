"""The commands and their options. Everything heavy is imported by the command that needs it, so that help is fast."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import App, CycloptsError, Parameter

from pymor_mess import __version__
from pymor_mess.core.garbage import without_garbage_collection
from pymor_mess.reductors.registry import AUTO, method_names

BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130

app = App(
    name='pymor-mess',
    help='Make large circuit simulations small and fast, with a measured error.',
    version=__version__,
    help_format='plaintext',
    default_parameter=Parameter(negative=(), show_default=False),
    result_action='return_value',
)

Probes = Annotated[list[str] | None, Parameter(help="An output: v(a), v(a,b) or i(V1). Default: the deck's own.")]
Settings = Annotated[list[str] | None, Parameter(name='--set', help='NAME=VALUE, with SPICE suffixes.')]
Band = Annotated[str | None, Parameter(help='LO:HI, in Hz.')]
Plot = Annotated[Path | None, Parameter(help='Write a plot, such as X.png.')]
Coefficients = Annotated[list[str] | None, Parameter(help='Matrix files: TERM=FORMULA, such as A1=-h1.')]
Matrices = Annotated[list[str] | None, Parameter(help='Matrix files: ROLE=VARIABLE, such as A=Amat.')]
Ignored = Annotated[list[str] | None, Parameter(help='Matrix files: a variable to leave out.')]
Libraries = Annotated[list[Path] | None, Parameter(help='A compiled Verilog-A file to load. It is native code.')]
Ports = Annotated[Literal['z', 'y', 's'] | None, Parameter(help='Touchstone: what the transfer function is.')]
Impedance = Annotated[str, Parameter(name='--z0', help='Touchstone: the reference impedance. Default: 50.')]


@app.command
def simulate(
    file: Annotated[Path, Parameter(help='A netlist, a saved model or a matrix file.')],
    /,
    *,
    analysis: Annotated[Literal['op', 'tran', 'ac'] | None, Parameter(help="Default: the deck's own.")] = None,
    probe: Probes = None,
    settings: Settings = None,
    source: Annotated[list[str] | None, Parameter(help="A new waveform: 'V1=SIN(0 1 1k)'.")] = None,
    points: Annotated[int | None, Parameter(help='Equally spaced times from 0 to the end, or frequencies.')] = None,
    band: Band = None,
    out: Annotated[Path | None, Parameter(help='X.csv, X.raw or X.s2p. Default: CSV on standard output.')] = None,
    plot: Plot = None,
    ports: Ports = None,
    z0: Impedance = '50',
    coefficient: Coefficients = None,
    matrix: Matrices = None,
    ignore: Ignored = None,
    osdi: Libraries = None,
    sweep: Annotated[list[str] | None, Parameter(help='NAME=LO:HI:N: run N equally spaced values.')] = None,
    samples: Annotated[Path | None, Parameter(help='X.csv, with a column for each parameter: run each row.')] = None,
    measures: Annotated[Path | None, Parameter(help="Write the results of the deck's .meas cards as CSV.")] = None,
    workers: Annotated[int | None, Parameter(help='How many runs go at once. Default: one for each core.')] = None,
) -> int:
    """Simulate a netlist or a saved model, once or for many parameter values."""
    from pymor_mess.cli import simulating
    from pymor_mess.cli.opening import open_input
    from pymor_mess.cli.runner import SimulationRequest
    from pymor_mess.io.replacing import planned_outputs

    request = SimulationRequest(
        analysis, probe, settings, source, points, band, out, plot, ports, z0, sweep, samples, measures, workers
    )
    with planned_outputs(out, plot, measures):
        complete = simulating.run(open_input(file, coefficient, matrix, ignore, osdi), request)
    return 0 if complete else NOT_CONVERGED


@app.command
def reduce(
    file: Annotated[Path, Parameter(help='A netlist or a matrix file.')],
    /,
    *,
    out: Annotated[Path, Parameter(help='The saved model, M.rom.')],
    tol: Annotated[
        str | None,
        Parameter(help="Bound on the error over each output's swing. Default: 1e-3; nonlinear --subckt: 3e-3."),
    ] = None,
    probe: Probes = None,
    settings: Settings = None,
    vary: Annotated[list[str] | None, Parameter(help='NAME=LO:HI: the model holds over this range.')] = None,
    method: Annotated[
        str, Parameter(help=f'{AUTO} (default), {", ".join(method_names())}, or one of your own.')
    ] = AUTO,
    timing_tol: Annotated[str | None, Parameter(help='Seconds by which edges and oscillations may shift.')] = None,
    band: Band = None,
    subckt: Annotated[str | None, Parameter(help='Reduce this subcircuit, keeping its pins.')] = None,
    workers: Annotated[str | None, Parameter(help="A number of local workers, or a Dask scheduler's address.")] = None,
    report: Annotated[Path | None, Parameter(help='Write the report as JSON.')] = None,
    plot: Plot = None,
    keep_source: Annotated[
        list[str] | None, Parameter(help='Of more than 32 sources, one to keep replaceable.')
    ] = None,
    keep_missed: Annotated[bool, Parameter(help='Save the model even if it misses the tolerance.')] = False,
    coefficient: Coefficients = None,
    matrix: Matrices = None,
    ignore: Ignored = None,
    osdi: Libraries = None,
) -> int:
    """Reduce a model to a tolerance, measure its error and save it."""
    from pymor_mess.cli import reducing
    from pymor_mess.cli.opening import open_input
    from pymor_mess.io.replacing import planned_outputs

    request = reducing.Request(
        out,
        tol,
        probe,
        settings,
        vary,
        method,
        band,
        subckt,
        workers,
        report,
        plot,
        keep_source,
        keep_missed,
        timing_tol,
    )
    with planned_outputs(out, report, plot):
        converged = reducing.run(file, lambda: open_input(file, coefficient, matrix, ignore, osdi), request)
    return 0 if converged else NOT_CONVERGED


@app.command
def export(
    file: Annotated[Path, Parameter(help='A saved linear model or subcircuit.')],
    /,
    *,
    out: Annotated[Path, Parameter(help='X.sp (a SPICE subcircuit), X.mat or X.s2p.')],
    settings: Settings = None,
    band: Band = None,
    points: Annotated[int | None, Parameter(help='Touchstone: the number of frequencies.')] = None,
    ports: Ports = None,
    z0: Impedance = '50',
) -> None:
    """Write a saved linear model or subcircuit for another tool."""
    from pymor_mess.cli import exporting
    from pymor_mess.io.replacing import planned_outputs

    with planned_outputs(out):
        exporting.run(file, out, settings, band, points, ports, z0)


@app.command
def shrink(
    file: Annotated[Path, Parameter(help='A post-layout netlist.')],
    /,
    *,
    out: Annotated[Path, Parameter(help='The netlist to write.')],
    tol: Annotated[str, Parameter(help="Estimated error at the devices' terminals. Default: 0.01.")] = '0.01',
    fmax: Annotated[str, Parameter(help='The highest frequency that matters, in Hz. Default: 1g.')] = '1g',
    merge: Annotated[bool, Parameter(help='Also join close terminals: faster, but DC is not exact.')] = False,
    report: Annotated[Path | None, Parameter(help='Write the report as JSON.')] = None,
) -> None:
    """Write a netlist again with the same devices and fewer parasitic R and C."""
    from pymor_mess.cli import shrinking
    from pymor_mess.io.replacing import planned_outputs

    with planned_outputs(out, report):
        shrinking.run(file, out, tol, fmax, merge, report)


@app.command
def info(
    file: Annotated[Path, Parameter(help='A netlist, a saved model or a matrix file.')],
    /,
    *,
    coefficient: Coefficients = None,
    matrix: Matrices = None,
    ignore: Ignored = None,
    osdi: Libraries = None,
) -> None:
    """Describe a netlist or a saved model."""
    from pymor_mess.cli import describing
    from pymor_mess.cli.opening import open_input

    describing.run(file, open_input(file, coefficient, matrix, ignore, osdi))


@app.command
def demo(
    name: Annotated[str | None, Parameter(help='Without a name, list the demos.')] = None,
    /,
    *,
    quick: Annotated[bool, Parameter(help='Use small sizes.')] = False,
    out: Annotated[Path, Parameter(help='The folder for the plots. Default: the current one.')] = Path(),
) -> None:
    """Run a demonstration."""
    from pymor_mess.cli import demonstrating

    demonstrating.run(name, quick, out)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    own_process = arguments is None
    if own_process:  # let `kill` clean up like Ctrl-C
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
        if command not in (simulate, reduce, export, shrink, info, demo):
            return command(*bound.args, **bound.kwargs) or 0
        with without_garbage_collection():
            from pymor_mess.cli import opening, terminal  # noqa: F401 (nearly all that a command imports)
        if own_process:  # what lasts to the end is not worth collecting, neither now nor at the end
            gc.freeze()
            atexit.register(gc.freeze)
        with terminal.reporting():
            return command(*bound.args, **bound.kwargs) or 0
    except KeyboardInterrupt:
        print('interrupted', file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        status = _status_of(error)
        if status is None:
            raise
        print(f'error: {str(error) or type(error).__name__}', file=sys.stderr)
        return status


def _status_of(error: Exception) -> int | None:
    """The exit status of an expected failure. Anything else is a fault of ours, and keeps its traceback."""
    if isinstance(error, CycloptsError | OSError | MemoryError):
        return BAD_INPUT
    from pymor.core.exceptions import InversionError

    from pymor_mess.core.errors import InputError, MissingExtraError

    if isinstance(error, InputError | MissingExtraError):
        return BAD_INPUT
    return NOT_CONVERGED if isinstance(error, InversionError) else None
