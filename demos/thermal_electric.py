"""A self-heating wire: single-rate and multirate stepping, and ROMR with a basis from MESS and from POD."""

import time
from pathlib import Path

import numpy as np
from pymor.algorithms.pod import pod
from pymor.vectorarrays.interface import VectorArray
from pymor_mess.demos._plots import figure, label_time

import pymor_mess as pm
from pymor_mess import examples

_EPS = 0.0816


def run(quick: bool, folder: Path) -> None:
    fom = examples.thermal_electric(60 if quick else 10000)
    stepper = fom.time_stepper
    assert isinstance(stepper, pm.MultirateTimeStepper)
    data = fom.compute(solution=True, times=True)
    snapshots = data['solution']
    times = data['times']
    basis, sampling = pm.mess(snapshots, eps=_EPS)
    modes = pod(snapshots, modes=len(basis), rtol=1e-12, method='qr_svd')[0]
    print(f'{fom}\nMESS keeps {len(sampling["indices"])} of {len(snapshots)} snapshots at eps = {_EPS}')

    single_rate = pm.BDFTimeStepper(stepper.nt * stepper.micro_steps, order=1)
    models = {
        'multirate': fom,
        'single rate': fom.with_(time_stepper=single_rate, num_values=len(times)),
        'multirate, as published': fom.with_time_stepper(scheme='slowest-first'),
        'ROMR, MESS': pm.ROMRReductor(fom, basis).reduce(),
        'ROMR, MESS, Gauss-Newton': pm.ROMRReductor(fom, basis, form='gauss-newton').reduce(),
        'ROMR, POD': pm.ROMRReductor(fom, modes).reduce(),
    }
    outputs: dict[str, dict[str, np.ndarray]] = {}
    print(f'{"":26}{"unknowns":>9}{"seconds":>9}   largest difference from multirate: u4 (V), T_mid (K)')
    for name, model in models.items():
        model.with_(T=1e-4, num_values=None).with_time_stepper(nt=2).output()  # loads the compiled code
        start = time.perf_counter()
        outputs[name] = dict(zip(fom.output_names, model.output(), strict=True))
        seconds = time.perf_counter() - start
        u4, middle = (abs(outputs[name][key] - outputs['multirate'][key]).max() for key in ('u4', 'T_mid'))
        print(f'{name:26}{model.order:9}{seconds:9.3f}   {u4:9.1e}{middle:9.1e}')
    _plot(folder / 'thermal-electric.png', snapshots, times, outputs)


def _plot(path: Path, snapshots: VectorArray, times: np.ndarray, outputs: dict[str, dict[str, np.ndarray]]) -> None:
    full = outputs['multirate']
    reduced = outputs['ROMR, MESS']
    with figure(path, 2, 2) as (correlation, voltage, temperatures, error):
        radii = np.geomspace(2e-3, 1, 60)
        correlation.loglog(radii, pm.correlation_sum(snapshots, radii))
        correlation.axvline(_EPS, color='k', linestyle=':', label=f'eps = {_EPS}')
        correlation.set(xlabel='eps', ylabel='correlation sum')
        voltage.plot(times, full['u4'], linewidth=0.8)
        voltage.set(ylabel='u4 (V)')
        for name in ('T_0', 'T_mid', 'T_N'):
            temperatures.plot(times, full[name], label=name)
            temperatures.plot(times, reduced[name], 'k--', linewidth=0.8, label='ROMR' if name == 'T_N' else None)
        temperatures.plot(times, outputs['multirate, as published']['T_mid'], ':', label='T_mid, as published')
        temperatures.set(ylabel='temperature (K)')
        for name in list(outputs)[1:]:
            # The largest difference in each period: the diode's switching would fill the plot.
            differences = abs(outputs[name]['u4'] - full['u4'])[1:].reshape(-1, 10).max(axis=1)
            error.semilogy(times[10::10], differences, label=name)
        error.set(ylabel='difference from multirate in u4 (V)', ylim=(1e-13, 1))
        for axis in (voltage, temperatures, error):
            label_time(axis)
