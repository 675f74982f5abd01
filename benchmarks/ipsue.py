"""IPSUE against its own sparse solves, against Algorithm 1 and against balanced truncation.

With `--accuracy` it measures the true errors of docs/ipsue.md instead, which takes some minutes.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

from harness import PUBLIC_DATA, best_in_turn, best_time, compare, note, with_solver_time  # isort: skip

import numpy as np
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.reductors.ipsue.domain import Domain

MATRICES = PUBLIC_DATA / 'matrices'
THERMAL = MATRICES / 'T2DAL_BCI.mat' if (MATRICES / 'T2DAL_BCI.mat').exists() else None
BAND, RANGES, TOL = (1e-2, 1e2), {'h': (1, 1e4)}, 1e-4
GRID = Domain(BAND, {f'h[{i}]': RANGES['h'] for i in range(3)}).grid
TABLE_2 = {'training_set': GRID(4), 'fine_set': GRID(7), 'moments': 1}
BANDS = {
    'MNA_1.mat': (1e6, 1e12),
    'MNA_4.mat': (1e6, 1e10),
    'CDplayer.mat': (1e-2, 1e5),
    'iss_resaved.mat': (1e-3, 1e2),
    'rail': (1e-6, 1e2),
}


def error_of(rom: Any, points: np.ndarray, exact: np.ndarray) -> float:
    return float(abs(AffineSystem.of(rom).responses(points) - exact).max())


def speed() -> None:
    fom = examples.microthruster(THERMAL)
    note(fom.name)

    def reduction(**options: Any) -> Callable[[], Any]:
        return lambda: pm.IPSUEReductor(fom, BAND, RANGES, **options).reduce(TOL)

    reduction()()  # imports
    for name, options in (('default settings', {}), ("the paper's Table 2", TABLE_2)):
        runs = [with_solver_time(reduction(seed=seed, **options)) for seed in range(5)]
        whole, solver = (float(np.mean([run[i] for run in runs])) for i in (0, 1))
        orders = f'{whole / solver:.1f} times its solves; orders {[run[2].order for run in runs]}'
        compare(f'IPSUE, microthruster, {name}', whole, 'its own sparse solves', solver, orders)

    points = np.random.default_rng(0).permutation(GRID(8))[:300]
    exact = AffineSystem.of(fom).responses(points)
    paper = TABLE_2 | {'dual_moments': 1}
    for size in (5, 7):
        theirs, fixed = best_time(reduction(algorithm='fixed', training_set=GRID(size), moments=1, dual_moments=1))
        for algorithm in ('published', 'checked')[: 2 if size == 7 else 1]:
            ours, rom = best_time(reduction(algorithm=algorithm, **paper))
            errors = f'error {error_of(rom, points, exact):.1e} against {error_of(fixed, points, exact):.1e}'
            compare(f'Algorithm 2, {algorithm}', ours, f'Algorithm 1 on {size**4} points', theirs, errors)

    plain = LTIModel(fom.A.assemble(fom.parameters.parse([100] * 3)), fom.B, fom.C, E=fom.E)
    points = np.geomspace(*BAND, 61)[:, None]
    exact = AffineSystem.of(plain).responses(points)
    # A copy each time, since a model caches its Gramians.
    works = (
        lambda: pm.IPSUEReductor(plain, BAND).reduce(TOL),
        lambda: BTReductor(plain.with_(name='copy')).reduce(tol=TOL),
    )
    (rom, balanced), (ours, theirs) = (work() for work in works), best_in_turn(works, 4)
    results = ' against '.join(f'order {m.order}, error {error_of(m, points, exact):.1e}' for m in (rom, balanced))
    compare('IPSUE, microthruster at h = 100', ours, "pyMOR's BTReductor", theirs, results)


def accuracy() -> None:
    fom, rng = examples.microthruster(THERMAL, outputs=7), np.random.default_rng(5)
    domain = Domain(BAND, {f'h[{i}]': RANGES['h'] for i in range(3)})
    points = np.vstack([rng.permutation(GRID(8))[:600], domain.from_unit(rng.random((400, 4)))])
    exact = AffineSystem.of(fom).responses(points)
    first = examples.microthruster(THERMAL)
    for name, model, options, seeds in (
        ('Table 2', first, TABLE_2, 10),
        ('default settings', first, {}, 10),
        ('seven outputs', fom, {}, 1),
    ):
        roms = [pm.IPSUEReductor(model, BAND, RANGES, seed=seed, **options).reduce(TOL) for seed in range(seeds)]
        worst = max(error_of(rom, points, exact[:, : model.dim_output]) for rom in roms)
        note(f'{fom.name}, {name}: orders {[rom.order for rom in roms]}, worst error {worst:.1e}')
    if THERMAL is None:
        return
    cases = [(name, pm.read_lti(MATRICES / name), band, None) for name, band in BANDS.items()]
    block = pm.read_lti(MATRICES / 'thermal_block_ABCE.mat', coefficients={f'A{i + 1}': f'mu[{i}]' for i in range(4)})
    for name, model, band, ranges in [*cases, ('thermal block', block, BAND, {'mu': (1e-6, 1e2)})]:
        rom = pm.IPSUEReductor(model, band, ranges).reduce(TOL, relative=True)
        points = Domain(band, rom.parameter_ranges).random(300, rng)
        exact = AffineSystem.of(model).responses(points)
        relative = error_of(rom, points, exact) / abs(exact).max()
        note(f'{name}, {band} Hz: order {model.order} -> {rom.order}, error {relative:.1e} of the peak')


if __name__ == '__main__':
    set_log_levels({'pymor': 'WARNING'})
    warnings.filterwarnings('ignore', '.*(not part of the model|unstable pole)')
    accuracy() if '--accuracy' in sys.argv else speed()
