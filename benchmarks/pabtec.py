"""PABTEC: a line of 1e5 states against its own linear algebra, the export in ngspice, and the combined model."""

from harness import best_in_turn, best_time, compare, note, peak_gigabytes, with_solver_time  # isort: skip

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from pymor_mess.demos.pabtec_pod import four_models

import pymor_mess as pm


def large_line() -> None:
    fom = pm.examples.rlc_line(33333)
    pm.PABTECReductor(pm.examples.rlc_line(5)).reduce(r=2)  # imports
    seconds, solver, rom = with_solver_time(lambda: pm.PABTECReductor(fom).reduce(tol=1e-4))
    accuracy = f'order {rom.order}, error {rom.checks["sampled_error"]:.1e}, bound {rom.error_bound:.1e}'
    compare(f'PABTEC, line of {fom.order} states', seconds, 'its sparse LUs and solves', solver, accuracy)
    note(f'peak memory of the process: {peak_gigabytes():.2f} GB')


def exported_line(folder: Path, sections: int = 2000) -> None:
    elements = ['* line', f'.subckt line n0 n{sections}']
    for k in range(sections):
        elements += [f'R{k} n{k} m{k} {2500 / sections}', f'L{k} m{k} n{k + 1} {100e-9 / sections}']
        elements.append(f'C{k} n{k + 1} 0 {40e-12 / sections}')
    (folder / 'full.sp').write_text('\n'.join([*elements, '.ends', '']))
    rom, _ = pm.reduce_model(pm.read_port_model(folder / 'full.sp', 'line'), 1e-3, method='pabtec')
    pm.export_spice(rom, folder / 'small.sp')

    def simulate(library: str) -> np.ndarray:
        bench = 'V1 s 0 pulse(0 5 5n 2n 2n 90n 200n)\nRs s in 50\nX1 in out line\nD1 out 0 d\n.model d d'
        control = 'tran 0.1n 400n\nlinearize\nwrdata result.txt v(in) v(out)\nquit'
        (folder / 'bench.cir').write_text(f'bench\n.include {library}\n{bench}\n.control\n{control}\n.endc\n.end\n')
        subprocess.run(['ngspice', '-b', 'bench.cir'], cwd=folder, capture_output=True, check=True)
        return np.loadtxt(folder / 'result.txt')[:, 1::2].T

    (ours, reduced), (theirs, full) = best_time(lambda: simulate('small.sp')), best_time(lambda: simulate('full.sp'))
    accuracy = f'order {rom.order}, error {pm.output_error(full, reduced):.1e}'
    compare('ngspice, exported line with a diode load', ours, f'the original {3 * sections} elements', theirs, accuracy)


def combined_model() -> None:
    models = four_models()
    full, reductor = models['neither'], pm.PABTECCircuitReductor(models['diode'])
    output = full.output()
    for order in 24, 12:
        both = reductor.reduce(r=order)
        reduced, (ours, theirs) = both.output(), best_in_turn([both.output, full.output], 20)
        accuracy = f'{both.order} unknowns, error {pm.output_error(output, reduced, full.output_names):.1e}'
        compare(f'POD diode and line of order {order}', ours, f'the full {full.order} unknowns', theirs, accuracy)


if __name__ == '__main__':
    large_line()
    if shutil.which('ngspice'):
        with tempfile.TemporaryDirectory() as name:
            exported_line(Path(name))
    else:
        note('ngspice is not installed, so the export is not timed')
    combined_model()
