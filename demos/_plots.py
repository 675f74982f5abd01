"""The demos' figures, in plain Matplotlib."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter


@contextmanager
def figure(
    path: Path, rows: int = 1, columns: int = 1, sharex: bool = False, sharey: bool = False
) -> Iterator[list[Axes]]:
    """Yield a flat list of axes, then add grids and legends and write the figure."""
    canvas = Figure(figsize=(max(8, 5 * columns), 1 + 3 * rows), layout='constrained')
    axes = list(canvas.subplots(rows, columns, sharex=sharex, sharey=sharey, squeeze=False).flat)
    yield axes
    for axis in axes:
        axis.grid(alpha=0.3)
        if axis.get_legend_handles_labels()[0]:
            axis.legend(fontsize='small')
    canvas.savefig(path, dpi=110)


def label_time(axis: Axes) -> None:
    axis.set_xlabel('time')
    axis.xaxis.set_major_formatter(EngFormatter(unit='s'))


def plot_comparison(path: Path, times: np.ndarray, full: np.ndarray, reduced: np.ndarray, names: Sequence[str]) -> None:
    """The outputs of a full and a reduced model, and their difference over each output's swing."""
    with figure(path, 2, sharex=True) as (above, below):
        for name, exact, approximate in zip(names, full, reduced, strict=True):
            above.plot(times, exact, label=name)
            above.plot(times, approximate, 'k--', linewidth=0.8)
            below.semilogy(times, np.maximum(abs(exact - approximate) / np.ptp(exact), 1e-12), linewidth=0.8)
        above.set_title('full (colour) and reduced (dashed)')
        below.set_ylabel('error / swing')
        label_time(below)
