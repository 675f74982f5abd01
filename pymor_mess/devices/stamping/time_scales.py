"""How fine a circuit's analysis is, for the devices whose equations are sized to that."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class TimeScales:
    """What the analysis must resolve, at the defaults of the parameters.

    Parameters
    ----------
    step
        The step of the transient in seconds, or its longest step if that is shorter. 0 without a transient.
    frequency
        The highest frequency of the AC sweep in hertz. 0 without a sweep.
    shortest_edge
        Finds the duration of the fastest change of any source. That takes time, so it is done only on demand.
    """

    step: float = 0.0
    frequency: float = 0.0
    shortest_edge: Callable[[], float] = lambda: inf
