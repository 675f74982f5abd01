"""Shrink the parasitics of a post-layout chain of inverters, and compare its waveforms before and after."""

from pathlib import Path

from matplotlib.figure import Figure

import pymor_mess as pm

FINGERS = 4
BENCH = """a bench for the chain
.include {layout}
.model n nmos vto=0.5 kp=120u lambda=0.05
.model p pmos vto=-0.5 kp=50u lambda=0.05
Vdd vdd 0 1.8
Vin in 0 pulse(0 1.8 0.1n 0.1n 0.1n 0.9n 2n)
X1 in out vdd chain
Cl out 0 10f
.tran 2p 2n
"""


def layout(stages: int, sections: int = 40) -> str:
    """Inverters of a few fingers, joined by wires that run beside each other."""
    wires = [[f'w{stage}_{k}' for k in range(sections + 1)] for stage in range(stages + 1)]
    cards = ['* an extracted chain of inverters', f'.subckt chain {wires[0][0]} {wires[-1][-1]} vdd']
    for stage in range(stages):
        for finger in range(FINGERS):
            drain, gate = wires[stage + 1][finger], wires[stage][-1 - finger]
            cards.append(f'Mn{stage}_{finger} {drain} {gate} 0 0 n w=0.5u l=0.2u')
            cards.append(f'Mp{stage}_{finger} {drain} {gate} vdd vdd p w=1u l=0.2u')
    for stage, wire in enumerate(wires):
        for k in range(sections):
            cards.append(f'R{stage}_{k} {wire[k]} {wire[k + 1]} 2.5')
            cards.append(f'C{stage}_{k} {wire[k]} 0 0.3f')
            cards.append(f'Cc{stage}_{k} {wire[k]} {wires[stage - 1][k]} 0.05f')
    return '\n'.join([*cards, '.ends', ''])


def run(quick: bool, folder: Path) -> None:
    original = folder / 'shrink-original.sp'
    original.write_text(layout(4 if quick else 12))
    netlists = {'original': original}
    for name, merge in ('exact', False), ('merged', True):
        netlists[name] = folder / f'shrink-{name}.sp'
        print(f'{name}:\n{pm.shrink_netlist(original, netlists[name], merge=merge)}\n')

    figure = Figure()
    axes = figure.subplots()
    outputs = {}
    for (name, netlist), style in zip(netlists.items(), ('-', '--', ':'), strict=True):
        bench = folder / 'shrink-bench.sp'
        bench.write_text(BENCH.format(layout=netlist.name))
        result = pm.read_netlist(bench).to_model(outputs=['v(out)']).compute(output=True, times=True)
        outputs[name] = result['output']
        axes.plot(result['times'], result['output'][0], style, label=name)
    for name in 'exact', 'merged':
        print(f'{name}: the simulated output differs by {pm.output_error(outputs["original"], outputs[name]):.1e}')
    axes.set(xlabel='time (s)', ylabel='v(out)')
    axes.legend()
    figure.savefig(folder / 'shrink.png')
