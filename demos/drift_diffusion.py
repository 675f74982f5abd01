"""A drift-diffusion diode in a circuit: full, POD, POD with DEIM and structure-preserving, at three sizes."""

from pathlib import Path

import numpy as np
from pymor_mess.demos._plots import figure, label_time
from pymor_mess.demos._timing import timed

import pymor_mess as pm
from pymor_mess import examples

FREQUENCY = 1e10  # six separate bases are not reliable at 1e9 Hz
#: The speed-ups of POD and of POD with DEIM in the slides of Hinze et al., by cells.
PUBLISHED = {500: (3.15 / 3.52, 3.15 / 1.93), 2501: (23.5 / 19.9, 23.5 / 4.04), 8002: (82.3 / 74.2, 82.3 / 9.87)}


def run(quick: bool, folder: Path) -> None:
    print(f'one period at {FREQUENCY:g} Hz\nunknowns  model                 order  seconds  speed-up  slides  error')
    for cells in [500] if quick else PUBLISHED:
        fom = examples.diode_circuit(cells)
        current, seconds = timed(fom.output, FREQUENCY)
        print(f'{6 * cells + 3:8}  {"full":20} {fom.order:6} {seconds:8.3f}')
        six = pm.ComponentwisePODReductor(fom, [FREQUENCY], structure_preserving=False)
        roms = {
            'POD': six.reduce(1e-6, deim=False, check=False),
            'POD with DEIM': six.reduce(1e-6, check=False),
            'structure-preserving': pm.ComponentwisePODReductor(fom, [FREQUENCY]).reduce(),
        }
        currents = {}
        for (name, rom), published in zip(roms.items(), [*map('{:.1f}'.format, PUBLISHED[cells]), ''], strict=True):
            currents[name], ours = timed(rom.output, FREQUENCY)
            error = pm.output_error(current, currents[name])
            figures = f'{ours:8.3f} {seconds / ours:9.1f} {published:>7}  {error:.1e}'
            print(f'{"":8}  {name:20} {rom.order:6} {figures}', flush=True)
        if cells == 500:
            _plot_fields(fom, folder / 'drift-diffusion-fields.png')
            _plot_modes(fom, six, folder / 'drift-diffusion-modes.png')
            _plot_currents(current, currents, folder / 'drift-diffusion-currents.png')


def _plot_fields(fom: pm.DAEModel, path: Path) -> None:
    states = fom.solve(1e9)
    moments = {'equilibrium': 0, 'forward': len(states) // 4, 'reverse': 3 * len(states) // 4}
    fields = pm.semiconductor_fields(fom, states[list(moments.values())])
    centres = 1e6 * fields['centres']
    nodes = 1e6 * fields['nodes']
    with figure(path, 2, 2, sharex=True) as (potential, field, densities, currents):
        for i, name in enumerate(moments):
            potential.plot(centres, fields['potential'][:, i], label=name)
            field.plot(nodes, fields['field'][:, i])
            for carrier, style in (('electron', '-'), ('hole', '--')):
                label = f'{carrier}s' if i == 0 else None
                densities.semilogy(centres, abs(fields[f'{carrier}s'][:, i]), f'C{i}{style}', label=label)
                currents.plot(nodes, fields[f'{carrier}_current'][:, i], f'C{i}{style}')
        potential.set(ylabel='potential (V)', title='at 1 GHz')
        field.set(ylabel='field (V/m)')
        densities.set(xlabel='x (µm)', ylabel='density (1/m³)', ylim=(1e14, 1e25))
        currents.set(xlabel='x (µm)', ylabel='current density (A/m²)')


def _plot_modes(fom: pm.DAEModel, reductor: pm.ComponentwisePODReductor, path: Path) -> None:
    length = 1e6 * pm.semiconductor_fields(fom, fom.solution_space.zeros())['nodes'][-1]
    with figure(path, 2, 3, sharex=True) as axes:
        for axis, component in zip(axes, reductor.components, strict=True):
            modes = reductor.modes(component).to_numpy()[:, :5]
            axis.plot(np.linspace(0, length, len(modes)), modes, linewidth=1)
            axis.set(xlabel='x (µm)', title=f'first modes of {component}')


def _plot_currents(current: np.ndarray, others: dict[str, np.ndarray], path: Path) -> None:
    times = np.linspace(0, 1 / FREQUENCY, current.shape[1])
    with figure(path, 2, sharex=True) as (above, below):
        above.plot(times, current[0], 'k', label='full')
        for name, (reduced,) in others.items():
            above.plot(times, reduced, '--', linewidth=1, label=name)
            below.semilogy(times[1:], abs(reduced - current[0])[1:] / np.ptp(current), linewidth=1)
        above.set_ylabel('current (A)')
        below.set_ylabel('error / swing')
        label_time(below)
