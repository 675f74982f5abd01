"""Points between those of the fine set at which the error may peak."""

import numpy as np

from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.models.linear.dual_estimator import DualEstimator
from pymor_mess.reductors.ipsue.domain import Domain

# Relative to its frequency: a peak narrower than the first can fall between points, one below the second has no height
# that can be resolved, and the third is the distance that we keep from such a peak.
_NARROW, _UNDAMPED, _CLEARANCE = 0.3, 1e-6, 3e-5


def poles_in_hertz(system: AffineSystem, band: tuple[float, float], values: np.ndarray) -> np.ndarray:
    centre = np.sqrt(max(band[0], 1e-8 * band[1]) * band[1])
    return system.poles(values, centre) / (2 * np.pi)


class Resonances:
    """The poles of the reduced and of the auxiliary system, which are those of the estimate, as points in the band.

    They are sought at the parameter values of `samples`, until two of these have shown none.
    """

    def __init__(self, estimator: DualEstimator, domain: Domain, samples: np.ndarray) -> None:
        low, high = domain.band
        points = [samples[:0]]
        self._undamped = []
        quiet = 0
        for values in samples[np.sort(np.unique(samples[:, 1:], axis=0, return_index=True)[1]), 1:]:
            own, more = (poles_in_hertz(part, domain.band, values) for part in (estimator.reduced, estimator.auxiliary))
            poles = np.concatenate([own, more])
            poles = poles[abs(poles.real) < _NARROW * poles.imag]
            undamped = poles.imag[abs(poles.real) < _UNDAMPED * poles.imag]
            self._undamped.append((values, undamped[(undamped >= low) & (undamped <= high)]))
            slow = abs(own[abs(own) < 1e-6 * high]) if low == 0 else np.zeros(0)  # below the samples
            frequencies = np.concatenate([poles.imag, np.outer(undamped, 1 + 2 * _CLEARANCE * np.r_[-1, 1]).flat, slow])
            frequencies = _thinned(frequencies[(frequencies > low) & (frequencies < high)])
            points.append(np.column_stack([frequencies, np.tile(values, (len(frequencies), 1))]))
            quiet += not len(frequencies)
            if quiet == 2:
                break
        self.points = np.vstack(points)

    @property
    def undamped(self) -> bool:
        return any(len(frequencies) for _, frequencies in self._undamped)

    def clear(self, points: np.ndarray) -> np.ndarray:
        """Whether each point keeps its distance from undamped poles, at which any absolute tolerance fails."""
        clear = np.ones(len(points), bool)
        for values, frequencies in self._undamped:
            near = (abs(points[:, :1] - frequencies) < _CLEARANCE * frequencies).any(axis=1)
            clear &= ~(near & (points[:, 1:] == values).all(axis=1))
        return clear


def around(domain: Domain, points: np.ndarray, radius: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` random neighbours of each point, at about `radius` in unit coordinates."""
    centres = np.repeat(domain.to_unit(points), count, axis=0)
    return domain.from_unit(centres + radius * rng.standard_normal(centres.shape))


def _thinned(frequencies: np.ndarray) -> np.ndarray:
    """Without the near repetitions that come from poles which both systems have found."""
    frequencies = np.sort(frequencies)
    return frequencies[np.diff(frequencies, prepend=0) > 1e-7 * frequencies]
