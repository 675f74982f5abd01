"""Table I and the error curves of Bannenberg et al.: MESS beside POD on a chain of 40000 diodes."""

from pathlib import Path

import numpy as np
from pymor.algorithms.pod import pod

from pymor_mess import examples
from pymor_mess.algorithms.mess import mess
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.core.stopwatch import Stopwatch
from pymor_mess.io.plots import figure, label_time
from pymor_mess.reductors.projection.gnat import GNATReductor

_PAPER_COUNTS = {0.0425: '25', 0.0325: '31', 0.00525: '-'}


def run(quick: bool, folder: Path) -> None:
    fom = examples.diode_chain(402 if quick else 40002)
    data = fom.compute(solution=True, times=True)
    U, times = data['solution'], data['times']
    print(f'{fom}, {len(U)} snapshots\nonly about 30 nodes ever move, so any method looks good on this circuit')
    with Stopwatch() as svd:
        modes = pod(U, modes=40, method='qr_svd', rtol=1e-15, orth_tol=np.inf)[0]
    print(f'POD by QR and SVD: {svd.seconds:.3f} s')
    print(f'{"eps":>8} {"kept":>5} {"paper":>6} {"rank":>5} {"MESS time":>10} {"MESS error":>11} {"POD error":>10}')

    with figure(folder / 'diode-chain.png', 2, 2) as (waves, *panels):
        waves.plot(times, U.dofs(np.arange(32)).T, linewidth=0.8)
        waves.set(title='the first 32 nodes', ylabel='V')
        for panel, (eps, published) in zip(panels, _PAPER_COUNTS.items(), strict=True):
            with Stopwatch() as watch:
                RB, found = mess(U, eps)
            worst = []
            for name, basis in (('MESS', RB), ('POD', modes[: len(RB)])):
                reductor = GNATReductor(fom, basis, modes=40, samples=80)
                try:
                    errors = (reductor.reconstruct(reductor.reduce().solve()) - U).norm() / U.norm()
                except ConvergenceError:
                    worst.append('diverges')
                    continue
                panel.semilogy(times, np.maximum(errors, 1e-16), label=f'{name}, {len(basis)} vectors')
                worst.append(f'{errors.max():.1e}')
            panel.set(title=f'eps = {eps}', ylabel='relative error of the state')
            counts = f'{len(found["indices"]):>5} {published:>6} {len(RB):>5}'
            print(f'{eps:>8} {counts} {watch.seconds:>8.3f} s {worst[0]:>11} {worst[1]:>10}')
        for axis in (waves, *panels):
            label_time(axis)
