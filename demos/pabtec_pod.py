"""PABTEC for an RLC line and POD for a drift-diffusion diode, alone and together."""

from pathlib import Path

import numpy as np

from pymor_mess.algorithms.output_error import output_error
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.stopwatch import Stopwatch
from pymor_mess.core.waveforms import Sine
from pymor_mess.devices.device import Device
from pymor_mess.devices.drift_diffusion.diode import DriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.examples._rlc_line import add_line
from pymor_mess.io.plots import figure, label_time
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.componentwise.reductor import ComponentwisePODReductor
from pymor_mess.reductors.pabtec.circuit import PABTECCircuitReductor
from pymor_mess.solvers.newton import Newton
from pymor_mess.timestepping.bdf import BDFTimeStepper

#: Order, seconds and relative L2 error in the last table of Hinze et al.
SLIDES = (7510, 23.37, None), (6031, 16.90, 7.3e-4), (1609, 1.51, 1e-1), (130, 1.19, 1e-1)


def line_and_diode(diode: Device, sections: int, steps: int) -> DAEModel:
    """One period of 5 V at 1 GHz, through the diode into the line and a load."""
    circuit = Circuit('line and diode')
    circuit.voltage_source('v1', 'in', 0, Sine(0.0, 5.0, 1e9))
    circuit.add('d1', ('in', 'near'), diode)
    add_line(circuit, 'near', 'far', sections)
    circuit.resistor('rload', 'far', 0, 1e3)
    circuit.tran(1e-9 / steps, 1e-9)
    return circuit.to_model(outputs=['i(d1)', 'v(near)'], time_stepper=BDFTimeStepper(steps, solver=Newton(1e-7)))


def four_models(sections: int = 500, cells: int = 1000, steps: int = 500) -> dict[str, DAEModel]:
    full = line_and_diode(DriftDiffusionDiode(DriftDiffusionModel(cells=cells)), sections, steps)
    small_diode = line_and_diode(ComponentwisePODReductor(full).reduce_device('d1', tol=7e-5), sections, steps)
    return {
        'neither': full,
        'network': PABTECCircuitReductor(full).reduce(r=24),
        'diode': small_diode,
        'both': PABTECCircuitReductor(small_diode).reduce(r=24),
    }


def run(quick: bool, folder: Path) -> None:
    models = four_models(100, 500, 300) if quick else four_models()
    print('reduced   unknowns  seconds  L2 error  error/swing | slides: unknowns  seconds  L2 error')
    results = {}
    for (name, model), (order, seconds, error) in zip(models.items(), SLIDES, strict=True):
        if name != 'neither':
            model.output()  # the first run may compile
        with Stopwatch() as watch:
            results[name] = model.record()
        full, output = results['neither']['output'], results[name]['output']
        l2 = np.linalg.norm(full[0] - output[0]) / np.linalg.norm(full[0])
        errors = f'{l2:9.1e} {output_error(full, output, model.output_names):12.1e}' if error else ' ' * 22
        published = f'{order:16} {seconds:8.2f} ' + (f'{error:9.1e}' if error else '')
        print(f'{name:8} {model.order:9} {watch.seconds:8.3f} {errors} | {published}')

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
