"""Mesh lines for the examples in two dimensions."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pymor_mess.core.checks import check_positive

MICROMETRE = 1e-6


def mesh_lines(breaks: Sequence[float], cells: Sequence[int], refinement: float) -> np.ndarray:
    """Positions in metres, evenly spaced between the `breaks` in micrometres, with `refinement` times the `cells`."""
    counts = [max(round(check_positive('refinement', refinement) * count), 1) for count in cells]
    pieces = [np.linspace(*ends, count, endpoint=False) for ends, count in zip(pairwise(breaks), counts, strict=True)]
    return MICROMETRE * np.concatenate([*pieces, breaks[-1:]])
