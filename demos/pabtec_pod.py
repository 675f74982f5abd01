"""PABTEC for an RLC line and POD for a drift-diffusion diode, alone and together."""

from pathlib import Path

import numpy as np
from pymor_mess.demos._plots import figure, label_time
from pymor_mess.demos._timing import timed

import pymor_mess as pm

#: Order, seconds and relative L2 error in the last table of Hinze et al.
SLIDES = (7510, 23.37, None), (6031, 16.90, 7.3e-4), (1609, 1.51, 1e-1), (130, 1.19, 1e-1)


def line_and_diode(diode: pm.Device, sections: int, steps: int) -> pm.DAEModel:
    """One period of 5 V at 1 GHz, through the diode into the line and a load."""
    circuit = pm.Circuit('line and diode')
    circuit.voltage_source('v1', 'in', 0, pm.Sine(0.0, 5.0, 1e9))
    circuit.add('d1', ('in', 'near'), diode)
    _add_line(circuit, sections)
    circuit.resistor('rload', 'far', 0, 1e3)
    circuit.tran(1e-9 / steps, 1e-9)
    return circuit.to_model(outputs=['i(d1)', 'v(near)'], time_stepper=pm.BDFTimeStepper(steps, solver=pm.Newton(1e-7)))


def _add_line(circuit: pm.Circuit, sections: int) -> None:
    """The line of `examples.rlc_line`, from `near` to `far`: 2500 ohms, 100 nH, 40 pF and 1 mS in all."""
    nodes = ['near', *(f'n{k}' for k in range(1, sections)), 'far']
    circuit.capacitor('c0', 'near', 0, 40e-12 / sections)
    for k in range(1, sections + 1):
        circuit.resistor(f'r{k}', nodes[k - 1], f'm{k}', 2500 / sections)
        circuit.inductor(f'l{k}', f'm{k}', nodes[k], 100e-9 / sections)
        circuit.capacitor(f'c{k}', nodes[k], 0, 40e-12 / sections)
        circuit.resistor(f'rg{k}', nodes[k], 0, 1e3 * sections)


def four_models(sections: int = 500, cells: int = 1000, steps: int = 500) -> dict[str, pm.DAEModel]:
    full = line_and_diode(pm.DriftDiffusionDiode(pm.DriftDiffusionModel(cells=cells)), sections, steps)
    small_diode = line_and_diode(pm.ComponentwisePODReductor(full).reduce_device('d1', tol=7e-5), sections, steps)
    return {
        'neither': full,
        'network': pm.PABTECCircuitReductor(full).reduce(r=24),
        'diode': small_diode,
        'both': pm.PABTECCircuitReductor(small_diode).reduce(r=24),
    }


def run(quick: bool, folder: Path) -> None:
    models = four_models(100, 500, 300) if quick else four_models()
    print('reduced   unknowns  seconds  L2 error  error/swing | slides: unknowns  seconds  L2 error')
    results = {}
    for (name, model), (order, seconds, error) in zip(models.items(), SLIDES, strict=True):
        results[name], ours = timed(model.record)
        full = results['neither']['output']
        output = results[name]['output']
        l2 = np.linalg.norm(full[0] - output[0]) / np.linalg.norm(full[0])
        errors = f'{l2:9.1e} {pm.output_error(full, output, model.output_names):12.1e}' if error else ' ' * 22
        published = f'{order:16} {seconds:8.2f} ' + (f'{error:9.1e}' if error else '')
        print(f'{name:8} {model.order:9} {ours:8.3f} {errors} | {published}')

    times = results['neither']['times']
    with figure(folder / 'pabtec-pod.png', 3, sharex=True) as (current, voltage, below):
        for axis, row, unit in (current, 0, 'diode current (A)'), (voltage, 1, 'near end of the line (V)'):
            axis.plot(times, full[row], label='full')
            axis.plot(times, results['both']['output'][row], 'k--', linewidth=0.8, label='both reduced')
            axis.set_ylabel(unit)
        for name in list(results)[1:]:
            below.semilogy(times[1:], abs(results[name]['output'][0] - full[0])[1:] / np.ptp(full[0]), label=name)
        below.set_ylabel('error of the current / swing')
        label_time(below)
