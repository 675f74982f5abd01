"""A MOSFET in two dimensions: its inverter, its curves and its fields, full beside reduced."""

from pathlib import Path

import numpy as np
from pymor.vectorarrays.interface import VectorArray
from pymor_mess.demos._plots import figure, plot_comparison
from pymor_mess.demos._timing import timed

import pymor_mess as pm
from pymor_mess import examples

FREQUENCY = 1e9


def run(quick: bool, folder: Path) -> None:
    fom = examples.mosfet_inverter(refinement=0.35 if quick else 1.0)
    reductor = pm.ComponentwisePODReductor(fom)
    rom = reductor.reduce(2e-3 if quick else None)
    full, full_seconds = timed(fom.record, FREQUENCY, solution=True)
    reduced, seconds = timed(rom.record, FREQUENCY, solution=True)
    error = pm.output_error(full['output'], reduced['output'])
    print(f'inverter, full:    {fom.order:5} unknowns, {full_seconds:.2f} s')
    print(f'inverter, reduced: {rom.order:5} unknowns, {seconds:.2f} s, error {error:.1e}')
    path = folder / 'mosfet-2d-inverter.png'
    plot_comparison(path, full['times'], full['output'], reduced['output'], fom.output_names)

    switching = len(full['times']) // 4
    states = full['solution'][switching], reductor.reconstruct(reduced['solution'][switching])
    _plot_fields(fom, states, folder / 'mosfet-2d-fields.png')
    mosfet = next(device for name, _, device in fom.circuit.elements() if name == 'm1')
    points = 4 if quick else 11
    _plot_curves(mosfet, pm.ReducedDriftDiffusionDevice.of(rom), points, folder / 'mosfet-2d-curves.png')


def _plot_fields(fom: pm.DAEModel, states: tuple[VectorArray, VectorArray], path: Path) -> None:
    names = 'potential', 'electrons', 'electron_current'
    with figure(path, len(names), 2) as axes:
        for column, (title, state) in enumerate(zip(('full', 'reduced'), states, strict=True)):
            fields = pm.semiconductor_fields(fom, state)
            for name, axis in zip(names, axes[column::2], strict=True):
                pm.plot_field(fields, name, axes=axis)
            axes[column].set_title(f'{title}, while the gate passes 1 V')


def _plot_curves(full: pm.Device, reduced: pm.Device, points: int, path: Path) -> None:
    """Lines for the reduced device, and dots for the full one."""
    worst = 0.0
    with figure(path, 1, 2) as (transfer, output):
        curves = [(transfer, 'gate', 'drain', 0.1), (transfer, 'gate', 'drain', 2.0)]
        curves += [(output, 'drain', 'gate', 1.0), (output, 'drain', 'gate', 2.0)]
        benches = _bench(full), _bench(reduced)
        for axis, swept, fixed, value in curves:
            voltages = np.linspace(0.1 if swept == 'drain' else 0.0, 2.0, 4 * points - 3)
            biases = [{swept: voltage, fixed: value} for voltage in voltages]
            exact = _drain_currents(benches[0], biases[::4])
            currents = _drain_currents(benches[1], biases)
            worst = max(worst, abs(currents[::4] / exact - 1).max())
            axis.plot(voltages, currents, label=f'reduced, {fixed} at {value:g} V')
            axis.plot(voltages[::4], exact, 'k.', label='full' if value == 2 else None)
            axis.set(xlabel=f'{swept} voltage (V)', ylabel='drain current (A)')
        transfer.set_yscale('log')
    print(f'DC curves: the largest relative error of the drain current is {worst:.1e}')


def _bench(mosfet: pm.Device) -> pm.DAEModel:
    circuit = pm.Circuit()
    for pin in ('drain', 'gate'):
        circuit.voltage_source(f'v{pin}', pin, 0, circuit.parameter(pin, 0.0))
    circuit.add('m1', ('drain', 'gate', 0, 0), mosfet)
    return circuit.to_model(['drain', 'gate'], ['i(m1#drain)'])


def _drain_currents(bench: pm.DAEModel, biases: list[dict[str, float]]) -> np.ndarray:
    return np.array([bench.output_functional.apply(bench.operating_point(mu)).to_numpy().item() for mu in biases])
