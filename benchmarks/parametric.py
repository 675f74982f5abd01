"""Models over parameter ranges: accuracy at fresh points, Monte Carlo, workers, and the memory of streamed runs."""

import tracemalloc
from typing import Any

from harness import best_time, compare, note

import numpy as np

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.algorithms.output_error import output_swings
from pymor_mess.reductors.training.snapshots import training_run

SOURCES = {'amp': (2.0, 6.0), 'freq': (40e6, 120e6)}
ELEMENTS = SOURCES | {'cap': (0.5e-9, 2e-9), 'isat': (1e-11, 1e-9)}


def random_points(ranges: dict[str, tuple[float, float]], count: int) -> list[dict[str, float]]:
    rng = np.random.default_rng(2024)
    return [{name: rng.uniform(*bounds) for name, bounds in ranges.items()} for _ in range(count)]


def check_fresh_points(fom: pm.DAEModel, rom: pm.DAEModel, report: Any, ranges: Any, pool: Any) -> None:
    mus, errors, effectivities = random_points(ranges, 50), [], []
    for mu, reference in zip(mus, pm.parameter_sweep(fom, mus, pool=pool), strict=True):
        output, estimate = rom.output(mu, return_error_estimate=True)
        errors.append(pm.output_error(reference, output))
        effectivities.append((estimate.max(axis=1) / output_swings(reference)).max() / errors[-1])
    note(
        f'{", ".join(ranges)}: {rom.order} states, {report.full_simulations} full runs, reported {report.error:.1e}; '
        f'worst of 50 fresh points {max(errors):.1e}; effectivity {min(effectivities):.2f} to {max(effectivities):.2f}'
    )


def streamed_memory(steps: int) -> int:
    fom = examples.clamped_mesh(11).with_(time_stepper=pm.BDFTimeStepper(steps))
    tracemalloc.start()
    training_run(fom, fom.complete(), 1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == '__main__':
    pm.reduce_model(examples.clamped_mesh(11), parameter_ranges=SOURCES)
    fom, mus = examples.clamped_mesh(100), random_points(SOURCES, 1000)
    training, (rom, report) = best_time(lambda: pm.reduce_model(fom, 1e-3, parameter_ranges=SOURCES), 1)
    one, two = (best_time(lambda n=n: pm.parameter_sweep(rom, mus, workers=n), 1)[0] for n in (1, 2))
    full = best_time(lambda: [fom.output(mu) for mu in mus[:5]], 1)[0] * 200
    compare('1000 samples with training, one thread', training + one, '1000 full runs, from timing 5', full)
    compare('sweep of 1000, two threads', two, 'one thread', one)
    with pm.DaskPool(1) as pool:
        pm.reduce_model(examples.clamped_mesh(11), parameter_ranges=SOURCES, pool=pool)
        alone = best_time(lambda: pm.reduce_model(fom, 1e-3, parameter_ranges=SOURCES, pool=pool), 1)[0]
    with pm.DaskPool(2) as pool:
        pm.reduce_model(examples.clamped_mesh(11), parameter_ranges=SOURCES, pool=pool)
        together = best_time(lambda: pm.reduce_model(fom, 1e-3, parameter_ranges=SOURCES, pool=pool), 1)[0]
        compare('training, two workers', together, 'one worker', alone)
        check_fresh_points(fom, rom, report, SOURCES, pool)
        fom = fom.circuit.to_model(list(ELEMENTS), fom.output_names)
        check_fresh_points(fom, *pm.reduce_model(fom, 1e-3, parameter_ranges=ELEMENTS, pool=pool), ELEMENTS, pool)
    short, long = streamed_memory(10**4), streamed_memory(10**5)
    note(f'peak memory of a streamed run: {short / 1e6:.1f} MB at 1e4 steps, {long / 1e6:.1f} MB at 1e5')
