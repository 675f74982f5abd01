"""A transient with its measurements.

They are taken on the time-stepper's own polynomials and not on the output times, which may be far coarser than an edge.
"""

from typing import Any

import numpy as np
from pymor.parameters.base import Mu
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.measurements.signals import Traces
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.dae import DAEModel
from pymor_mess.parallel.threads import stop_if_cancelled
from pymor_mess.timestepping.interface import Steps
from pymor_mess.timestepping.resampling import Resampler

#: Straight pieces for each step. Their error falls with the square of this, to below that of the step itself.
_PIECES = 8
#: A run of millions of steps gets fewer pieces, to bound its memory.
_MOST_POINTS = 2**24


def measured_run(model: DAEModel, mu: Mu) -> dict[str, Any]:
    """What `model.record(mu)` returns, and the results of the model's measurements by name as `measures`."""
    measurements = model.measurements
    if not measurements:
        return model.record(mu, observer=lambda _: stop_if_cancelled()) | {'measures': {}}
    names = [name for name in measurements.probes if name in model.output_names]
    rows = [model.output_names.index(name) for name in names]
    blocks: list[Steps] = []

    def keep_outputs(steps: Steps) -> None:
        stop_if_cancelled()
        outputs = model.outputs_of(steps.states, steps.times, mu).to_numpy()[rows]
        blocks.append(Steps(steps.times.copy(), NumpyVectorSpace(len(rows)).from_numpy(outputs), steps.degrees.copy()))

    data = model.record(mu, observer=keep_outputs)
    times, values = _refined(blocks)
    traces = Traces(times, dict(zip(names, values, strict=True)))
    return data | {'measures': measurements.take(traces, bindings_of(mu))}


def _refined(blocks: list[Steps]) -> tuple[np.ndarray, np.ndarray]:
    ends = np.concatenate([block.times for block in blocks])
    pieces = np.clip(_MOST_POINTS // len(ends), 1, _PIECES)
    starts_of_pieces = ends[:-1, None] + np.diff(ends)[:, None] * np.arange(pieces) / pieces
    times = np.unique(np.append(starts_of_pieces, ends[-1]))
    resampler = Resampler(times)
    return times, np.hstack([resampler.feed(*block)[1].to_numpy() for block in blocks])
