"""`mess` beside pyMOR's `pod` and a thin SVD."""

import tracemalloc
from typing import Any

from harness import best_time, compare, note

import scipy.linalg as spla
from pymor.algorithms.pod import pod
from pymor.core.logger import set_log_levels

import pymor_mess as pm
from pymor_mess import examples


def projection_error(U: Any, RB: Any) -> float:
    return (U - RB.lincomb(RB.inner(U))).norm().max() / U.norm().max()


def measure(name: str, U: Any, eps: float) -> None:
    pm.mess(U, eps)
    seconds, (RB, data) = best_time(lambda: pm.mess(U, eps), 5)
    theirs, (modes, _) = best_time(lambda: pod(U, modes=len(RB)))
    work = f'mess, {name} {U.dim} x {len(U)}, eps {eps}'
    accuracy = f'{len(RB)} vectors {data["error"]:.0e}; POD {len(modes)} vectors {projection_error(U, modes):.0e}'
    compare(work, seconds, "pyMOR's pod", theirs, accuracy)
    compare(work, seconds, 'thin SVD', best_time(lambda: spla.svd(U.to_numpy(), full_matrices=False), 1)[0])
    tracemalloc.start()
    pm.mess(U, eps)
    note(f"extra memory: {tracemalloc.get_traced_memory()[1] / U.to_numpy().nbytes:.2f} of the snapshots'")
    tracemalloc.stop()


if __name__ == '__main__':
    set_log_levels({'pymor': 'ERROR'})
    measure('mesh', examples.clamped_mesh().with_(num_values=801).solve(), 0.1)
    measure('chain', examples.diode_chain().solve(), 0.0325)
