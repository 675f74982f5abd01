"""CPU time and peak memory at the usual size and at ten times that, each in a process of its own."""

import subprocess
import sys
import time
from functools import partial

from harness import note, peak_gigabytes

import pymor_mess as pm
from pymor_mess import examples

CASES = {'chain': (40002, 400002), 'mesh': (100, 316), 'mess': (40002, 400002)}


def measure(case: str, size: int) -> None:
    pm.mess(examples.clamped_mesh(11).solve(), 0.1)
    fom = examples.clamped_mesh(size) if case == 'mesh' else examples.diode_chain(size)
    work = partial(pm.mess, fom.solve(), 0.0325) if case == 'mess' else fom.output
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    note(f'{case}, {fom.order} unknowns: {seconds:.3g} s, process peak {peak_gigabytes():.2f} GB')


if __name__ == '__main__':
    if len(sys.argv) > 1:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        for name, sizes in CASES.items():
            for n in sizes:
                subprocess.run([sys.executable, __file__, name, str(n)], check=True)
