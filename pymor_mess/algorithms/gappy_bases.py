"""The bases that are fitted to samples of a nonlinear term: from POD, or from MESS."""

import numpy as np
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.basis import LeadingVectors
from pymor_mess.algorithms.mess import mess

_SMALLEST_EPS = 1e-9


class MESSVectors:
    """Like `LeadingVectors`, from the ball means that MESS keeps. The radius is halved until they span enough."""

    def __init__(self, U: VectorArray) -> None:
        self._U = U
        self._eps = 1.0
        self._basis = U.empty()
        self._kept = 0
        self.values = np.zeros(0)
        self.first(1)

    def first(self, count: int) -> VectorArray:
        """`count` orthonormal vectors, or fewer if the snapshots span no more."""
        while len(self._basis) < count and self._kept < len(self._U) and self._eps > _SMALLEST_EPS:
            self._eps /= 2
            self._basis, data = mess(self._U, self._eps, centers='means')
            self._kept = len(data['indices'])
            self.values = data['singular_values']
        return self._basis[: min(count, len(self._basis))]


#: The values of the reductors' `gappy_basis`.
GAPPY_BASES: dict[str, type[LeadingVectors] | type[MESSVectors]] = {'pod': LeadingVectors, 'mess': MESSVectors}
