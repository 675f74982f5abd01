"""A reduced model on trial."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymor_mess.models.dae import DAEModel


@dataclass(eq=False)
class Candidate:
    """A reduced model, and the map from its states to the full model's, both as columns of arrays."""

    rom: DAEModel
    reconstruct: Callable[[np.ndarray], np.ndarray]
    details: dict[str, Any] = field(default_factory=dict)
    #: Builds a clearly larger model of the same kind, for the error indicator. Without it, later candidates serve.
    enlarged: 'Callable[[], Candidate] | None' = None


def affine_map(origin: np.ndarray, basis: Any) -> Callable[[np.ndarray], np.ndarray]:
    """The `reconstruct` of a model whose full state is origin + basis a."""
    return lambda states: origin[:, None] + basis @ states
