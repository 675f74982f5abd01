"""The full solves of a reduction, on a pool of workers."""

from collections.abc import Sequence

import numpy as np
from pymor.parallel.interface import WorkerPool

from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.solvers.affine_solves import Answer, answer


class FullSolves:
    """Solves the full system at points, and counts them. Workers get matrices and numbers, never the model."""

    def __init__(self, system: AffineSystem, pool: WorkerPool | None = None) -> None:
        self._system = system
        self._pool = pool
        self._terms = system.solver if pool is None else pool.push(system.solver)
        self.count = 0

    def __call__(self, points: np.ndarray, depths: Sequence[tuple[int | None, int | None]] = ()) -> list[Answer | None]:
        """The response at each point and the primal and dual moments of these `depths`; `None` where K is singular."""
        requests = self._system.requests(points)
        for i, (primal, dual) in enumerate(depths):
            requests[i] = requests[i]._replace(primal=primal, dual=dual)
        self.count += len(requests)
        if self._pool is None:
            return [answer(request, self._terms) for request in requests]
        return list(self._pool.map(answer, requests, terms=self._terms))
