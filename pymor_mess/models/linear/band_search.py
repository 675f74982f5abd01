"""A band for a linear model whose user has named none."""

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.models.linear.affine_system import AffineSystem

# Around the frequency at which the matrices balance: slow modes lie far below it, and few modes above.
_DECADES = np.arange(-10, 4.1, 0.5)
_LEAST_BEND = 0.03
_LEAST_GAIN = 1e-6


def find_band(system: AffineSystem) -> tuple[float, float]:
    """The whole decades, in Hz, over which the Bode plot of a system without parameters bends."""
    if system.sampling_time:
        return 0.0, 0.5 / system.sampling_time
    frequencies = _balance(system) * 10**_DECADES
    gains = np.linalg.norm(system.responses(frequencies[:, None]), axis=(1, 2))
    with np.errstate(all='ignore'):
        bends = abs(np.diff(np.log10(gains), 2)) > _LEAST_BEND
    if bends.any():
        gains = gains[1:-1]
        at = np.log10(frequencies[1:-1][bends & (gains >= _LEAST_GAIN * gains[bends].max())])
        return float(10 ** np.floor(at.min() - 0.5)), float(10 ** np.ceil(at.max()))
    raise InputError('the frequency response shows no corner to take a band from: pass band= (--band LO:HI), in Hz')


def _balance(system: AffineSystem) -> float:
    """The frequency from which on K differs from its value at low frequencies by as much as that value."""
    frequencies = np.logspace(-20, 20, 81)
    weights = system.K.weights(system.columns(frequencies[:, None]))
    sizes = system.term_sizes()
    above = abs(weights - weights[0]) @ sizes > abs(weights[0]) @ sizes
    return float(frequencies[np.argmax(above)]) if above.any() else 1.0
