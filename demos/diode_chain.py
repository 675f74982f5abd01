"""Table I and the error curves of Bannenberg et al.: MESS beside POD on a chain of 40000 diodes."""

from pathlib import Path

import numpy as np
from pymor.algorithms.pod import pod
from pymor_mess.demos._plots import figure, label_time
from pymor_mess.demos._timing import timed

import pymor_mess as pm
from pymor_mess import examples

_PAPER_COUNTS = {0.0425: '25', 0.0325: '31', 0.00525: '-'}


def run(quick: bool, folder: Path) -> None:
    fom = examples.diode_chain(402 if quick else 40002)
    data = fom.compute(solution=True, times=True)
    U = data['solution']
    times = data['times']
    print(f'{fom}, {len(U)} snapshots\nonly about 30 nodes ever move, so any method looks good on this circuit')
    (modes, _), seconds = timed(pod, U, modes=40, method='qr_svd', rtol=1e-15, orth_tol=np.inf)
    print(f'POD by QR and SVD: {seconds:.3f} s')
    print(f'{"eps":>8} {"kept":>5} {"paper":>6} {"rank":>5} {"MESS time":>10} {"MESS error":>11} {"POD error":>10}')

    with figure(folder / 'diode-chain.png', 2, 2) as (waves, *panels):
        waves.plot(times, U.dofs(np.arange(32)).T, linewidth=0.8)
        waves.set(title='the first 32 nodes', ylabel='V')
        for panel, (eps, published) in zip(panels, _PAPER_COUNTS.items(), strict=True):
            (RB, found), seconds = timed(pm.mess, U, eps)
            worst = []
            for name, basis in (('MESS', RB), ('POD', modes[: len(RB)])):
                reductor = pm.GNATReductor(fom, basis, modes=40, samples=80)
                try:
                    errors = (reductor.reconstruct(reductor.reduce().solve()) - U).norm() / U.norm()
                except pm.ConvergenceError:
                    worst.append('diverges')
                    continue
                panel.semilogy(times, np.maximum(errors, 1e-16), label=f'{name}, {len(basis)} vectors')
                worst.append(f'{errors.max():.1e}')
            panel.set(title=f'eps = {eps}', ylabel='relative error of the state')
            counts = f'{len(found["indices"]):>5} {published:>6} {len(RB):>5}'
            print(f'{eps:>8} {counts} {seconds:>8.3f} s {worst[0]:>11} {worst[1]:>10}')
        for axis in (waves, *panels):
            label_time(axis)
