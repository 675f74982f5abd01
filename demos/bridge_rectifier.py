"""A bridge of four drift-diffusion diodes: how much a diode's basis depends on its place in the circuit."""

from pathlib import Path

import numpy as np
from pymor_mess.demos._plots import figure, plot_comparison

import pymor_mess as pm
from pymor_mess import examples

#: d(S1, S2) and d(S1, S3) in the slides of Hinze et al., by lack of information.
PUBLISHED = {1e-4: (0.61288, 5.373e-8), 1e-5: (0.50766, 4.712e-8), 1e-6: (0.45492, 2.767e-7), 1e-7: (0.54834, 1.211e-6)}


def run(quick: bool, folder: Path) -> None:
    fom = examples.bridge_rectifier(500)
    for frequency in (1e9,) if quick else (1e10, 1e9):
        reductor = pm.ComponentwisePODReductor(fom, [frequency])
        print(f'distances of the potential bases at {frequency:g} Hz')
        print('  tol  modes  d(S1,S2)  slides  d(S1,S3)   slides')
        for tol, (across, opposite) in PUBLISHED.items():
            bases = [reductor.modes(f'psi({name})', tol) for name in ('s1', 's2', 's3')]
            size = min(map(len, bases))
            ours = [pm.subspace_distance(bases[0][:size], other[:size]) for other in bases[1:]]
            print(f'{tol:.0e} {size:6} {ours[0]:9.3f} {across:7.3f} {ours[1]:9.1e} {opposite:8.1e}')
        rom = reductor.reduce()
        print(f'four reduced diodes: {fom.order} -> {rom.order} unknowns, error {reductor.training_error:.1e}')

    with figure(folder / 'bridge-rectifier-modes.png', 1, 3, sharey=True) as axes:
        for axis, name, basis in zip(axes, ('S1', 'S2', 'S3'), bases, strict=True):
            modes = basis.to_numpy()[:, :5]
            axis.plot(np.linspace(0, 1, len(modes)), modes * np.sign(modes[len(modes) // 4]), linewidth=1)
            axis.set(xlabel='x / length', title=f'first modes of the potential in {name}')
    full = fom.compute(output=True, times=True, mu=frequency)
    current = full['output'][:1]
    curves = full['times'], current, rom.output(frequency)[:1]
    plot_comparison(folder / 'bridge-rectifier.png', *curves, fom.output_names[:1])
