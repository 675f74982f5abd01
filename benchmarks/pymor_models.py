"""Reduced linear heat models beside those of pyMOR's `InstationaryRBReductor`, on the same basis."""

from functools import partial

from harness import best_in_turn, compare

from pymor.algorithms.pod import pod
from pymor.core.logger import set_log_levels
from pymor.models.basic import InstationaryModel
from pymor.models.examples import heat_equation_1d_example, heat_equation_example
from pymor.operators.constructions import LinearInputOperator
from pymor.reductors.basic import InstationaryRBReductor

import pymor_mess as pm


def measure(name: str, fom: InstationaryModel, training: list[float], mu: float, input: str | None = None) -> None:
    U = fom.solution_space.empty()
    for value in training:
        U.append(fom.solve(value, input=input))
    RB = pod(U, modes=20, rtol=1e-10, method='qr_svd')[0]
    reductors = pm.GalerkinReductor(fom, RB), InstationaryRBReductor(fom, RB)
    runs = [partial(reductor.reduce().solve, mu, input=input) for reductor in reductors]
    truth = fom.solve(mu, input=input)
    ours, theirs = (
        (reductor.reconstruct(run()) - truth).norm().max() / truth.norm().max()
        for reductor, run in zip(reductors, runs, strict=True)
    )
    seconds, their_seconds = best_in_turn(runs, 30)
    work = f'{name}, order {len(RB)}, {fom.time_stepper.nt} steps'
    compare(work, seconds, "pyMOR's reduced model", their_seconds, f'{ours:.0e}; pyMOR {theirs:.0e}')


if __name__ == '__main__':
    set_log_levels({'pymor': 'ERROR'})
    measure('heat_equation_example', heat_equation_example(), [1, 10, 100], 30)
    rod = heat_equation_1d_example()
    measure('heat_equation_1d_example', rod, [0.1, 1, 10], 3)
    measure('the same with an input', rod.with_(rhs=LinearInputOperator(rod.rhs)), [0.1, 1, 10], 3, 'sin(4 * t[0])')
