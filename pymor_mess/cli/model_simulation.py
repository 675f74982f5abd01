"""Running a model that has no circuit behind it, such as a saved one, with a result like a circuit's."""

from collections.abc import Mapping, Sequence
from typing import Any

from pymor.models.interface import Model
from pymor.parameters.base import Mu

from pymor_mess.algorithms.measurements.signals import Traces
from pymor_mess.circuits.mna.probes import normalise_probe
from pymor_mess.circuits.simulation import Result
from pymor_mess.core import limits
from pymor_mess.core.checks import abridged, check_count
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.io.spice.waveforms import parse_waveform
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.labels import Labels
from pymor_mess.models.measured_run import measured_run


def transient_result(
    model: DAEModel,
    probes: Sequence[str] | None,
    values: Mapping[str, Any],
    sources: Mapping[str, str],
    points: int | None,
) -> Result:
    """The transient at the parameter `values`, with the named `sources` following new waveforms in SPICE's syntax."""
    rows = probe_rows(model.output_names, probes, model.measurements.extra_probes)
    if points is not None:
        model = model.with_(num_values=check_count('points', points, 2))
    limits.check_limit('output points', model.num_values or 0, limits.MAX_POINTS)
    limits.check_limit('values in the result', (model.num_values or 0) * model.dim_output, limits.MAX_RESULT_VALUES)
    stop = model.end_time(values)
    first, last = model.output_span
    step = stop * (last - first) / ((model.num_values or 1001) - 1) if points is None else 0.0
    waveforms = {name: parse_waveform(text, stop, step) for name, text in sources.items()}
    data = measured_run(model, model.complete(values, waveforms or None))
    names = [model.output_names[row] for row in rows]
    return Result('tran', data['times'], names, data['output'][rows], model.name, data['measures'])


def frequency_result(
    model: Model,
    probes: Sequence[str] | None,
    values: Mapping[str, float],
    band: tuple[float, float] | None,
    points: int | None,
) -> Result:
    """The frequency response of a linear model at the parameter `values`."""
    from pymor_mess.models.linear.frequency_sweep import frequency_sweep  # brings pyMOR's LTI models: a slow import

    labels = Labels.of(model)
    frequencies, names, responses = frequency_sweep(model, mu=values or None, band=band, points=points)
    rows = probe_rows(names, probes, labels.measurements.extra_probes)
    bindings = bindings_of(Mu({**labels.fixed, **labels.nominal, **values}))
    measures = labels.measurements.take(Traces(frequencies, dict(zip(names, responses, strict=True))), bindings)
    return Result('ac', frequencies, [names[row] for row in rows], responses[rows], model.name, measures)


def probe_rows(names: Sequence[str], probes: Sequence[str] | None, unasked: Sequence[str]) -> list[int]:
    """Where the `probes` are among a model's outputs. The default is all of them but those `unasked`."""
    known = {normalise_probe(name): row for row, name in enumerate(names)}
    wanted = list(dict.fromkeys(map(normalise_probe, probes or ())))
    missing = [probe for probe in wanted if probe not in known]
    if missing:
        raise InputError(f'the model has no output {abridged(missing)}; it was made for: {abridged(names, 20)}')
    return [known[probe] for probe in wanted] or [row for row, name in enumerate(names) if name not in unasked]
