"""The runs of a sweep in one plot, with a row for each probe."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from pymor_mess.circuits.simulation import Result
from pymor_mess.io.plots import figure, label_frequency, label_time, literal
from pymor_mess.io.results import describe_values

#: The swept values of a run, and its result.
Run = tuple[Mapping[str, float], Result]

_MOST_PROBES = 4
#: Matplotlib's cycle has so many colours.
_MOST_IN_LEGEND = 10


def plot_family(path: str | Path, runs: Sequence[Run], total: int) -> None:
    """Plot these of `total` runs. Operating points are plotted over the first swept parameter."""
    first = runs[0][1]
    names = first.names[:_MOST_PROBES]
    columns = 2 if first.analysis == 'ac' else 1
    with figure(path, len(names), columns, sharex=True) as axes:
        if first.axis is None:
            _plot_operating_points(axes, runs)
        else:
            _plot_curves(axes, runs)
        for name, axis in zip(names, axes[::columns], strict=True):
            axis.set_ylabel(literal(name) + ' (dB)' * (first.analysis == 'ac'))
        title = f'{total} runs' if len(runs) == total else f'{len(runs)} of {total} runs'
        if len(names) < len(first.names):
            title += f', {len(names)} of {len(first.names)} probes'
        axes[0].set_title(title)


def _plot_curves(axes: list[Axes], runs: Sequence[Run]) -> None:
    for (_, result), style in zip(runs, _styles(axes, runs), strict=True):
        for axis, curve in zip(axes, _curves(result), strict=False):
            axis.plot(result.axis, curve, **style)  # type: ignore[arg-type]
            style.pop('label', None)  # one legend is enough
    first = runs[0][1]
    if first.analysis == 'tran':
        label_time(axes[-1])
        return
    for axis in axes[1::2]:
        axis.set_ylabel('phase (degrees)')
    for axis in axes[-2:]:
        label_frequency(axis, np.asarray(first.axis))


def _curves(result: Result) -> list[np.ndarray]:
    """A curve for each axis, row by row."""
    values = result.values[:_MOST_PROBES]
    if result.analysis == 'tran':
        return list(values)
    with np.errstate(divide='ignore'):
        magnitudes = 20 * np.log10(abs(values))
    phases = np.degrees(np.unwrap(np.angle(values)))
    return [curve for pair in zip(magnitudes, phases, strict=True) for curve in pair]


def _styles(axes: list[Axes], runs: Sequence[Run]) -> list[dict[str, Any]]:
    """A legend for a few runs. Many are coloured by the first swept parameter, with a bar for its scale."""
    if len(runs) <= _MOST_IN_LEGEND:
        return [{'label': literal(describe_values(swept))} for swept, _ in runs]
    name = next(iter(runs[0][0]))
    values = [swept[name] for swept, _ in runs]
    scale = ScalarMappable(Normalize(min(values), max(values)), 'viridis')
    axes[0].figure.colorbar(scale, ax=axes, label=literal(name))
    return [{'color': colour, 'linewidth': 0.7} for colour in scale.to_rgba(np.array(values))]


def _plot_operating_points(axes: list[Axes], runs: Sequence[Run]) -> None:
    """A line for each value of the other parameters, or dots where those are scattered."""
    name, *others = runs[0][0]
    groups: dict[str, list[Run]] = {}
    for swept, result in runs:
        groups.setdefault(describe_values({other: swept[other] for other in others}), []).append((swept, result))
    style = '.-'
    if len(groups) > _MOST_IN_LEGEND:
        groups = {'': list(runs)}
        style = '.'
    for label, group in groups.items():
        group.sort(key=lambda run: run[0][name])
        for row, axis in enumerate(axes):
            values = [result.values[row, 0] for _, result in group]
            axis.plot([swept[name] for swept, _ in group], values, style, label=literal(label) if row == 0 else '')
    axes[-1].set_xlabel(literal(name))
