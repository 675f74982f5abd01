"""`visualize` for models that have no mesh to draw on: their outputs over time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pymor.models.interface import Model
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.errors import InputError
from pymor_mess.solvers.scales import physical_unknowns

_MOST_PANELS = 6


def plot_trajectories(
    model: Model,
    U: VectorArray | Sequence[VectorArray],
    *,
    mu: MuLike | None = None,
    legend: str | Sequence[str] | None = None,
    title: str | None = None,
    filename: str | Path | None = None,
    block: bool | None = None,
    separate_colorbars: bool = False,
    rescale_colorbars: bool = False,
) -> None:
    """See `DAEModel.visualize`. The last two arguments mean nothing here, but pyMOR's scripts often pass them."""
    from matplotlib import pyplot  # slow to import
    from matplotlib.figure import Figure

    trajectories = list(U) if isinstance(U, tuple | list) else [U]
    labels = [legend] if isinstance(legend, str) else list(legend or [''] * len(trajectories))
    if len(labels) != len(trajectories):
        raise InputError(f'the legend has {len(labels)} entries for {len(trajectories)} trajectories')
    if not all(isinstance(states, VectorArray) and states in model.solution_space for states in trajectories):
        raise InputError(f'visualize takes states in {model.solution_space}: reconstruct those of a reduced model')

    count = min(model.dim_output or model.order, _MOST_PANELS)
    names = model.output_names[:count] or [physical_unknowns(model).name(row) for row in range(count)]
    figure = (pyplot.figure if filename is None else Figure)(figsize=(8, 1.5 + 1.5 * count), layout='constrained')
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    are_timed = all(len(states) == model.num_values for states in trajectories)
    for states, label in zip(trajectories, labels, strict=True):
        times = model.output_times(mu) if are_timed else np.arange(len(states))
        curves = _curves(model, states, times if are_timed else None, mu, count)
        for panel, curve in zip(panels, curves, strict=True):
            panel.plot(times, curve, 'o' if len(states) == 1 else '-', label=label)
    for panel, name in zip(panels, names, strict=True):
        panel.set_ylabel(name, parse_math=False)
        panel.grid(alpha=0.3)
    panels[0].set_title(model.name if title is None else title, parse_math=False)
    panels[-1].set_xlabel('time' if are_timed else 'step')
    if any(labels):
        panels[0].legend()
    if filename is None:
        pyplot.show(block=block)
    else:
        figure.savefig(filename)


def _curves(model: Model, states: VectorArray, times: np.ndarray | None, mu: MuLike | None, count: int) -> np.ndarray:
    """The first outputs, or else the first unknowns, as rows."""
    functional = model.output_functional
    if not model.dim_output:
        return states.dofs(np.arange(count))
    if not functional.parametric and not getattr(functional, 'uses_devices', False):
        return functional.apply(states).to_numpy()[:count]
    if times is None:  # only an output that reads the time is affected
        times = np.linspace(0, model.end_time(mu), len(states))
    return model.outputs_of(states, times, model.complete(mu)).to_numpy()[:count]
