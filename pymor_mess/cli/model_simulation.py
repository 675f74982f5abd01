"""Running a model that has no circuit behind it, such as a saved one, with a result like a circuit's."""

from collections.abc import Mapping, Sequence
from typing import Any

from pymor_mess.circuits.mna.probes import normalise_probe
from pymor_mess.circuits.simulation import Result
from pymor_mess.core import limits
from pymor_mess.core.checks import abridged, check_count
from pymor_mess.core.errors import InputError
from pymor_mess.io.spice.waveforms import parse_waveform
from pymor_mess.models.dae import DAEModel


def transient_result(
    model: DAEModel,
    probes: Sequence[str] | None,
    values: Mapping[str, Any],
    sources: Mapping[str, str],
    points: int | None,
) -> Result:
    """The transient at the parameter `values`, with the named `sources` following new waveforms in SPICE's syntax."""
    rows = probe_rows(model.output_names, probes)
    if points is not None:
        model = model.with_(num_values=check_count('points', points, 2))
    limits.check_limit('output points', model.num_values or 0, limits.MAX_POINTS)
    limits.check_limit('values in the result', (model.num_values or 0) * model.dim_output, limits.MAX_RESULT_VALUES)
    stop = model.end_time(values)
    first, last = model.output_span
    step = stop * (last - first) / ((model.num_values or 1001) - 1) if points is None else 0.0
    waveforms = {name: parse_waveform(text, stop, step) for name, text in sources.items()}
    data = model.record(model.complete(values, waveforms or None))
    return Result('tran', data['times'], [model.output_names[row] for row in rows], data['output'][rows], model.name)


def probe_rows(names: Sequence[str], probes: Sequence[str] | None) -> list[int]:
    """Where the `probes` are among a model's outputs. The default is all of them."""
    known = {normalise_probe(name): row for row, name in enumerate(names)}
    wanted = list(dict.fromkeys(map(normalise_probe, probes or ())))
    missing = [probe for probe in wanted if probe not in known]
    if missing:
        raise InputError(f'the model has no output {abridged(missing)}; it was made for: {abridged(names, 20)}')
    return [known[probe] for probe in wanted] or list(range(len(names)))
