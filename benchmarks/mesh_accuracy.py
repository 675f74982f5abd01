"""The accuracy tables of docs/mesh-devices.md: full devices against DEVSIM, and reduced ones against full ones.

`mesh_accuracy.py diode` or `mesh_accuracy.py mosfet` runs one device.
"""

from harness import note  # isort: skip

import sys
from pathlib import Path

import numpy as np

import pymor_mess as pm

sys.path.insert(0, str(Path(__file__).parents[1] / 'tests'))

from mesh_circuits import dc_currents, device_of, devsim, inverters, rectifier

#: Amplitude, frequency and load. The first is the training's.
RECTIFIERS = (5.0, 1e9, 100.0), (3.0, 3e9, 50.0), (4.0, 3e8, 300.0), (1.0, 1e8, 1e3)
#: Stages, supply, frequency, load and capacitance. The first is the training's.
INVERTERS = (
    (1, 2.0, 1e9, 2e3, 20e-15),
    (1, 1.6, 3e9, 1e3, 10e-15),
    (1, 1.8, 3e8, 5e3, 40e-15),
    (3, 2.0, 1e9, 2e3, 20e-15),
)
CURRENTS = [f'i(m1#{pin})' for pin in ('drain', 'source', 'bulk', 'gate')]
HIGHEST_TRAINED = 0.8  # volts across the diode


def relative_error(exact: np.ndarray, found: np.ndarray) -> str:
    return f'{abs(found / exact - 1).max():.1e}'


def errors_over_swing(exact: np.ndarray, found: np.ndarray) -> str:
    """One for each row."""
    errors = abs(found - exact).max(axis=-1) / np.ptp(exact, axis=-1)
    return ', '.join(f'{error:.1e}' for error in np.atleast_1d(errors))


def diode() -> None:
    fom = pm.examples.planar_diode_circuit()
    full = device_of(fom)
    voltages, currents = devsim('diode_dc').T
    biases = np.column_stack([voltages, 0 * voltages])
    note(f'diode against DEVSIM, DC: {relative_error(currents, dc_currents(full, biases)[:, 0])}')
    note(f'its transient: {errors_over_swing(devsim("diode_transient")[:, 3], fom.output()[0, ::2])}')

    reduced = pm.ComponentwisePODReductor(fom).reduce_device()
    note(str(reduced))
    for name, rows in (('leakage', voltages < 0), ('forward', (voltages > 0) & (voltages <= HIGHEST_TRAINED))):
        note(f'{name}: {relative_error(currents[rows], dc_currents(reduced, biases[rows])[:, 0])}')
    for case in RECTIFIERS:
        outputs = [rectifier(device, *case).output() for device in (full, reduced)]
        note(f'{case}: {errors_over_swing(*outputs)}')


def mosfet() -> None:
    fom = pm.examples.mosfet_inverter()
    full = device_of(fom)
    rows = np.vstack([devsim('mosfet_id_vg'), devsim('mosfet_id_vd')])
    biases = [(drain, gate, 0, 0) for gate, drain in rows[:, :2]]
    note(f'MOSFET against DEVSIM, DC: {relative_error(rows[:, 2:5], dc_currents(full, biases)[:, [0, 2, 3]])}')
    probes = ['v(drain)', *CURRENTS]
    found = fom.circuit.to_model(outputs=probes).output()
    note(f'its transient, {probes}: {errors_over_swing(devsim("inverter_transient")[:, 2:].T, found)}')

    reduced = pm.ComponentwisePODReductor(fom).reduce_device()
    note(str(reduced))
    note(f'drain current, DC: {relative_error(rows[:, 2], dc_currents(reduced, biases)[:, 0])}')
    note(f"each stage's voltage, then {CURRENTS}:")
    for case in INVERTERS:
        outputs = [inverters(device, *case, probes=CURRENTS).output() for device in (full, reduced)]
        note(f'{case}: {errors_over_swing(*outputs)}')


if __name__ == '__main__':
    for name in sys.argv[1:] or ('diode', 'mosfet'):
        {'diode': diode, 'mosfet': mosfet}[name]()
