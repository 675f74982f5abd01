"""Plots, written to files without a display."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from pymor_mess.algorithms.output_error import output_swings
from pymor_mess.core.checks import check_choice
from pymor_mess.io.replacing import check_writable, replacing

_MOST_CURVES = 12


def check_plot_path(path: str | Path) -> None:
    check_writable(path)
    suffixes = [f'.{name}' for name in FigureCanvasBase.get_supported_filetypes()]
    check_choice(f'the suffix of the plot {path}', Path(path).suffix.lower(), suffixes)


@contextmanager
def figure(path: str | Path, rows: int = 1, columns: int = 1, **subplots: Any) -> Iterator[list[Any]]:
    """Yield a flat list of axes, then add grids and legends and write the figure to `path`."""
    check_plot_path(path)
    canvas = Figure(figsize=(max(8, 5 * columns), 1 + 3 * rows), layout='constrained')
    axes = list(canvas.subplots(rows, columns, squeeze=False, **subplots).ravel())
    yield axes
    for axis in axes:
        axis.grid(alpha=0.3)
        if axis.get_legend_handles_labels()[0]:
            axis.legend(fontsize='small')
    with replacing(path) as temporary:
        canvas.savefig(temporary, dpi=110)


def label_time(axis: Axes) -> None:
    axis.set_xlabel('time')
    axis.xaxis.set_major_formatter(EngFormatter(unit='s'))


def label_frequency(axis: Axes, frequencies: np.ndarray) -> None:
    wide = frequencies.min() > 0 and frequencies.max() > 10 * frequencies.min()
    axis.set(xlabel='frequency (Hz)', xscale='log' if wide else 'linear')


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's name as mathematics, or from hiding it for a leading underscore."""
    return (' ' if text.startswith('_') else '') + text.replace('$', r'\$')


def plot_waveforms(path: str | Path, times: np.ndarray, outputs: np.ndarray, names: Sequence[str]) -> None:
    """Plot the first outputs over time, with the currents on an axis of their own."""
    shown = range(min(len(names), _MOST_CURVES))
    currents = [names[i].startswith('i(') for i in shown]
    with figure(path, len(set(currents)) or 1, sharex=True) as axes:
        for i in shown:
            axis = axes[-1] if currents[i] else axes[0]
            axis.plot(times, outputs[i], label=literal(names[i]))
            axis.set_ylabel({'i(': 'A', 'v(': 'V'}.get(names[i][:2], ''))
        axes[0].set_title(_omitted(len(names)))
        label_time(axes[-1])


def plot_comparison(
    path: str | Path, times: np.ndarray, full: np.ndarray, reduced: np.ndarray, names: Sequence[str]
) -> None:
    """Plot the outputs of a full and a reduced model, and their difference relative to each output's swing."""
    errors = abs(full - reduced) / output_swings(full, names)[:, None]
    with figure(path, 2, sharex=True) as (above, below):
        for i in np.sort(np.argsort(-errors.max(axis=1))[:_MOST_CURVES]):
            (line,) = above.plot(times, full[i], label=literal(names[i]))
            above.plot(times, reduced[i], 'k--', linewidth=0.8)
            below.semilogy(times, np.maximum(errors[i], 1e-12), color=line.get_color(), linewidth=0.8)
        above.set_title(f'full (colour) and reduced (dashed) {_omitted(len(names))}')
        below.set_ylabel('error / swing')
        label_time(below)


def plot_bode(path: str | Path, frequencies: np.ndarray, responses: np.ndarray, names: Sequence[str]) -> None:
    """Plot magnitude and phase of complex `responses` of shape (curves, frequencies), with frequencies in Hz."""
    with figure(path, 2, sharex=True) as (magnitude, phase):
        for name, response in zip(names[:_MOST_CURVES], responses, strict=False):
            with np.errstate(divide='ignore'):
                magnitude.plot(frequencies, 20 * np.log10(abs(response)), label=literal(name))
            phase.plot(frequencies, np.degrees(np.unwrap(np.angle(response))))
        magnitude.set(ylabel='magnitude (dB)', title=_omitted(len(names)))
        phase.set_ylabel('phase (degrees)')
        label_frequency(phase, frequencies)


def _omitted(count: int) -> str:
    return f'({_MOST_CURVES} of {count} outputs)' if count > _MOST_CURVES else ''
