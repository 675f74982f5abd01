"""The plot of a reduced transfer function against the full one."""

from pathlib import Path

import numpy as np

from pymor_mess.io.plots import figure, literal
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel
from pymor_mess.models.linear.band_search import find_band
from pymor_mess.models.linear.frequency_sweep import training_of
from pymor_mess.models.linear.labels import Labels
from pymor_mess.reductors.ipsue.domain import Domain

_MOST_CURVES = 8


def plot_frequency_comparison(path: str | Path, fom: LinearModel, rom: LinearModel, *, points: int = 120) -> None:
    """Plot the largest entries of both transfer functions, and their difference, in the middle of the ranges.

    A model that IPSUE reduced knows its band, and which of the full model's inputs and parameters it has kept.
    """
    training = training_of(rom)
    labels = Labels.of(rom)
    reduced = AffineSystem.of(rom)
    full = AffineSystem.of(fom.to_lti() if isinstance(fom, DAEModel) else fom).frozen(labels.fixed)
    domain = Domain(training.band, training.ranges) if training else Domain(find_band(full), {})
    unit = np.full((points, domain.dimension), 0.5)
    unit[:, 0] = np.linspace(0.1 if domain.band[0] == 0 else 0, 1, points)
    at = domain.from_unit(unit)
    exact = full.responses(at)
    approximate = reduced.responses(at)
    if exact.shape != approximate.shape:
        exact = exact[:, :, [fom.sources.names.index(name) for name in labels.input_names]]
    frequencies = at[:, 0]
    peaks = np.nan_to_num(abs(exact)).max(axis=0)
    with figure(path, 2, sharex=True) as (above, below):
        for entry in np.sort(np.argsort(-peaks, axis=None)[:_MOST_CURVES]):
            i, j = np.unravel_index(entry, peaks.shape)
            name = literal(f'{labels.output_names[i]}/{labels.input_names[j]}')
            above.semilogy(frequencies, abs(exact[:, i, j]), label=name)
            above.semilogy(frequencies, abs(approximate[:, i, j]), 'k--', linewidth=0.8)
        above.set(ylabel='magnitude', title='full (colour) and reduced (dashed)')
        error = np.maximum(abs(exact - approximate).max(axis=(1, 2)), 1e-16 * peaks.max())
        below.semilogy(frequencies, error, label='largest error of any entry')
        if training is not None:
            below.semilogy(frequencies, training.estimator(at).error.max(axis=(1, 2)), ':', label='estimate')
            below.axhline(training.tolerance, color='k', linewidth=0.8, label='tolerance')
        below.set(xlabel='frequency (Hz)', xscale='log' if frequencies[-1] >= 10 * frequencies[0] else 'linear')
