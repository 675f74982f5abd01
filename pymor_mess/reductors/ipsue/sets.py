"""The coarse and the fine training set, and the surrogate that chooses between them."""

import numpy as np
from sklearn.base import BaseEstimator, clone

from pymor_mess.reductors.ipsue.domain import Domain

_FLAGS = ('coarse', 'planned', 'used', 'used_for_dual', 'singular', 'resonant')
_STATE = np.dtype([(flag, bool) for flag in _FLAGS] + [('error', float), ('dual_error', float)])


class TrainingSets:
    """Distinct `points`, and the `state` of each.

    A point is `coarse` or fine; `planned` if it was there from the start; `used` for V and Vd, or `used_for_dual` for
    Ve; `singular` if K is; `resonant` if it sits on an undamped pole. `error` and `dual_error` are its latest Delta
    and D2.
    """

    def __init__(self, domain: Domain, coarse: np.ndarray, fine: np.ndarray) -> None:
        self._domain = domain
        self.points = coarse[:0]
        self.state = np.zeros(0, _STATE)
        indices = self.add(coarse)
        self.state['coarse'][indices] = True
        self.add(fine)
        self.state['planned'] = True

    @property
    def coarse(self) -> np.ndarray:
        return np.flatnonzero(self.state['coarse'] & ~self.state['singular'] & ~self.state['resonant'])

    @property
    def fine(self) -> np.ndarray:
        return np.flatnonzero(~self.state['coarse'] & ~self.state['singular'] & ~self.state['resonant'])

    def add(self, points: np.ndarray) -> np.ndarray:
        """The indices of these points. Those that are new join the fine set."""
        known = len(self.points)
        merged = np.vstack([self.points, points])
        cells = np.round(self._domain.to_unit(merged) * 2**34).astype(np.int64)
        _, first, groups = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        kept = np.sort(first)
        self.points = merged[kept]
        self.state = np.concatenate([self.state, np.zeros(len(kept) - known, _STATE)])
        return np.searchsorted(kept, first[groups.ravel()[known:]])

    def drop_probes(self) -> None:
        """Forget the fine points that were added for one check. This changes the indices."""
        kept = np.any([self.state[flag] for flag in _FLAGS], axis=0)
        self.points, self.state = self.points[kept], self.state[kept]

    def worst_first(self, by: str) -> np.ndarray:
        coarse = self.coarse
        return coarse[np.argsort(-self.state[by][coarse], kind='stable')]

    def fine_by_surrogate(self, surrogate: BaseEstimator, errors: np.ndarray, floor: float) -> np.ndarray:
        """The fine set, from the largest predicted error down.

        `errors` has a row for each coarse point. Each column gets a surrogate of its own, fitted to the logarithms.
        """
        coarse, fine = (self._domain.to_unit(self.points[indices]) for indices in (self.coarse, self.fine))
        floor = max(floor, np.finfo(float).tiny)
        ceiling = 10 * errors[np.isfinite(errors)].max(initial=floor)
        values = np.log10(np.clip(errors, floor, ceiling))
        offset = values.mean()  # some regressors fall back to 0 far from their samples
        predictions = [np.ravel(clone(surrogate).fit(coarse, column - offset).predict(fine)) for column in values.T]
        return self.fine[np.argsort(-np.max(predictions, axis=0), kind='stable')]
