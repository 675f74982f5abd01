"""The reduced drift-diffusion diode against the full one, at the three sizes of the slides of Hinze et al."""

from harness import best_time, compare, note  # isort: skip

import numpy as np

import pymor_mess as pm

CELLS = 500, 2501, 8002


def main() -> None:
    full_times = []
    for cells in CELLS:
        fom = pm.examples.diode_circuit(cells)
        rom = pm.ComponentwisePODReductor(fom).reduce()
        theirs, current = best_time(fom.output, 5)
        ours, reduced = best_time(rom.output, 15)
        accuracy = f'{rom.order} unknowns, error {pm.output_error(current, reduced):.1e}'
        compare(f'drift-diffusion diode, {6 * cells + 3} unknowns', ours, 'full model', theirs, accuracy)
        full_times.append(theirs)
    growth = np.polyfit(np.log(CELLS), np.log(full_times), 1)[0]
    note(f"the full model's time grows like cells^{growth:.2f}")

    fom = pm.examples.bridge_rectifier()
    rom = pm.ComponentwisePODReductor(fom).reduce()
    (theirs, output), (ours, reduced) = best_time(fom.output), best_time(rom.output)
    accuracy = f'{rom.order} unknowns, error {pm.output_error(output, reduced):.1e}'
    compare(f'bridge rectifier, {fom.order} unknowns', ours, 'full model', theirs, accuracy=accuracy)

    fom = pm.examples.diode_circuit(2501)
    rom, report = pm.reduce_model(fom, 1e-4, parameter_ranges={'freq': (1e8, 1e12)})
    error = max(pm.output_error(fom.output(f), rom.output(f)) for f in np.geomspace(1e8, 1e12, 9))
    runs = len(report.training_points)
    note(f'1e8 to 1e12 Hz, 2501 cells: {rom.order} unknowns from {runs} runs, error {error:.1e} at nine frequencies')


if __name__ == '__main__':
    main()
