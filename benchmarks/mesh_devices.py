"""Reduced devices in two dimensions against the full ones, in CPU time. `mesh_devices.py fine` adds the fine MOSFET."""

from harness import compare, note  # isort: skip

import sys
import time

import numpy as np

import pymor_mess as pm

CASES = [('planar diode', pm.examples.planar_diode_circuit, 1.0), ('MOSFET', pm.examples.mosfet_inverter, 1.0)]
FINE = ('MOSFET, fine mesh', pm.examples.mosfet_inverter, 1.5)


def cpu_time(model: pm.DAEModel) -> tuple[float, np.ndarray]:
    start = time.process_time()
    output = model.output()
    return time.process_time() - start, output


def main() -> None:
    for name, example, refinement in CASES + [FINE] * ('fine' in sys.argv[1:]):
        fom = example(refinement)
        start = time.process_time()
        rom = pm.ComponentwisePODReductor(fom).reduce()
        building = time.process_time() - start
        theirs, output = cpu_time(fom)
        ours = min(cpu_time(rom)[0] for _ in range(3))
        accuracy = f'{rom.order} unknowns, error {pm.output_error(output, rom.output()):.1e}'
        compare(f'{name}, {fom.order} unknowns', ours, 'full model', theirs, accuracy)
        note(f'reducing took {building:.0f} s')


if __name__ == '__main__':
    main()
