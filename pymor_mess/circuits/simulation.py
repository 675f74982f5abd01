"""Running an analysis of a circuit."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pymor_mess.algorithms.measurements.signals import Traces
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.ac import ac_sweep
from pymor_mess.circuits.mna.analyses import ANALYSES
from pymor_mess.circuits.mna.model import default_values
from pymor_mess.circuits.mna.probes import normalise_probe
from pymor_mess.circuits.topology import check_topology
from pymor_mess.circuits.vias import without_vias
from pymor_mess.core import limits
from pymor_mess.core.checks import abridged, check_choice, check_count
from pymor_mess.core.errors import InputError, NetlistWarning
from pymor_mess.models.measured_run import measured_run


@dataclass(frozen=True, eq=False)
class Result:
    """The `values` of the probes `names`, of shape (probes, points). They are complex amplitudes in AC.

    `axis` holds the times in seconds or the frequencies in hertz. An operating point has one column and no axis.
    `measures` has the result of each `.meas` card by name, or NaN where there is none.
    """

    analysis: str
    axis: np.ndarray | None
    names: Sequence[str]
    values: np.ndarray
    title: str = ''
    measures: Mapping[str, float] = field(default_factory=dict)

    @property
    def axis_name(self) -> str | None:
        return {'tran': 'time', 'ac': 'frequency'}.get(self.analysis)


def default_analysis(circuit: Circuit) -> str:
    """The transient if the circuit has one, else its AC sweep, else the operating point."""
    return 'tran' if circuit.transient else 'ac' if circuit.sweep else 'op'


def simulate(
    circuit: Circuit,
    analysis: str | None = None,
    probes: Sequence[str] | None = None,
    *,
    values: Mapping[str, float] | None = None,
    points: int | None = None,
) -> Result:
    """Run an analysis of a circuit.

    Parameters
    ----------
    circuit
        The circuit.
    analysis
        `'op'`, `'tran'` or `'ac'`. The default is the circuit's transient, else its AC sweep, else `'op'`.
    probes
        The signals to return, like `'v(out)'` and `'i(v1)'`. The default is the circuit's own.
    values
        New values of parameters, under the names that `Circuit.with_values` takes.
    points
        That many equally spaced times from 0 to the end, or that many frequencies over the sweep, in place of those
        of the circuit's analysis.

    Returns
    -------
    A result with the times or frequencies as `axis`, the probes' `names`, and their `values` of shape (probes, points).
    Its `measures` are the results of the netlist's `.meas` cards for this analysis, by name.

    Raises
    ------
    InputError
        If the circuit lacks the analysis, a probe or a parameter, or has a fault that `Circuit.to_model` names.
    ConvergenceError
        If there is no operating point, or a step fails.
    """
    analysis = analysis or default_analysis(circuit)
    check_choice('analysis', analysis, ANALYSES)
    warn_of_steps(circuit, values or (), 'give each of its values in a call of its own')
    circuit = circuit.with_values(values) if values else circuit
    probes = [probes] if isinstance(probes, str) and probes else probes or circuit.default_probes(analysis)
    probes = list(dict.fromkeys(map(normalise_probe, probes)))
    measurements = circuit.measurements.of(analysis).beside(probes)
    outputs = [*probes, *measurements.extra_probes]
    circuit = without_vias(circuit, outputs)
    bindings = default_values(circuit)
    if analysis == 'op':
        model = circuit.to_model(outputs=probes, dc=True)
        if model.linear:  # such a model is built without regard to an operating point
            check_topology(circuit, circuit.groups(), static=True)
        found = model.output_functional.apply(model.operating_point()).to_numpy()
        return Result(analysis, None, model.output_names, found, circuit.title)
    if analysis == 'ac' and circuit.sweep is not None:
        frequencies = circuit.sweep.frequencies(bindings, None if points is None else check_count('points', points, 2))
        _check_size(len(probes), len(frequencies))
        names, responses = ac_sweep(circuit, frequencies, outputs)
        measures = measurements.take(Traces(frequencies, dict(zip(names, responses, strict=True))), bindings)
        return Result(analysis, frequencies, names[: len(probes)], responses[: len(probes)], circuit.title, measures)
    if analysis == 'tran' and circuit.transient is not None:
        model = circuit.to_model(outputs=outputs, points=points)
        _check_size(model.dim_output, model.num_values or 0)
        data = measured_run(model, model.complete())
        shown = data['output'][: len(probes)]
        return Result(analysis, data['times'], tuple(probes), shown, circuit.title, data['measures'])
    raise InputError(f'{circuit.title!r} has no .{analysis} card')


def warn_of_steps(circuit: Circuit, given: Iterable[str], advice: str) -> None:
    """Warn of the `.step` cards that have no effect: those whose quantity is not among the names `given`."""
    passed_over = sorted(set(circuit.steps) - set(map(str.lower, given)))
    if passed_over:
        warnings.warn(f'passed over the .step of {abridged(passed_over)}: {advice}', NetlistWarning, stacklevel=3)


def _check_size(probes: int, points: int) -> None:
    limits.check_limit(
        f'values in a result of {probes} probes at {points} points', probes * points, limits.MAX_RESULT_VALUES
    )
