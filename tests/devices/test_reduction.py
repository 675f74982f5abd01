"""Every device can be sampled by GNAT, and the reduced model saved."""

import numpy as np
import pytest

import pymor_mess as pm

from support import DATA

MODELS = """
.model d d rs=1 is=1u cjo=20p tt=10n bv=0.4 ibv=1m
.model q npn is=1n rb=50 rbm=10 irb=1u cje=5p cjc=5p xcjc=0.5 cjs=2p mjs=0.3 tf=1n
.model m nmos vto=0.1 kp=1e-5 tox=50n gamma=0.3 cbd=2p
.model j njf vto=-0.5 beta=2e-5 cgd=2p
.model s vswitch ron=5k roff=1meg von=1 voff=0
.model i d ron=20k vfwd=0.3 epsilon=0.4
"""
# The element that loads node n{i} of an RC line.
LOADS = {
    'diode': 'd{i} n{i} 0 d area=0.01',
    'bjt': 'q{i} n{i} n{i} 0 q area=0.1',
    'mosfet': 'm{i} n{i} n{i} 0 0 m',
    'jfet': 'j{i} n{i} 0 0 j',
    'switch': 's{i} n{i} 0 n{i} 0 s',
    'ideal diode': 'd{i} n{i} 0 i',
    'current source': 'b{i} n{i} 0 i=1e-4*tanh(2*v(n{i}))',
    'voltage source': 'b{i} x{i} 0 v=sin(v(n{i}))\nrx{i} n{i} x{i} 1k',
    'resistor': 'rx{i} n{i} 0 r={{5k/(1+v(n{i})*v(n{i}))}}',
    'capacitance': 'cx{i} n{i} 0 c={{50p*(1+v(n{i})*v(n{i}))}}',
    'charge': 'cx{i} n{i} 0 q={{50p*sinh(v(n{i}))}}',
    'flux': 'l{i} n{i} x{i} flux={{1u*atan(2000*x)}}\nrx{i} x{i} 0 3k',
    'linear elements': 'l{i} n{i} x{i} 1m\nly{i} y{i} 0 1m\nk{i} l{i} ly{i} 0.5\nrx{i} x{i} 0 3k\nry{i} y{i} 0 1k\n'
    'g{i} n{i} 0 y{i} 0 1e-4\nd{i} n{i} 0 d area=0.01',
}


def amplifier(device, stages=4, sections=260):
    """Stages that are joined by long RC lines, driven until they clip."""
    lines = ['amplifier', 'vcc vcc 0 9', 'vin s0 0 sin(0 30m 1meg)', f'rl s{stages} 0 20k', '.tran 5n 4u']
    lines += ['.model q npn bf=120 vaf=80 rb=50 cje=2p cjc=1p tf=.3n tr=10n']
    lines += ['.model m nmos vto=.7 kp=1e-4 lambda=.02 gamma=.4 cbd=20f cgdo=2e-10 tox=20n']
    for s in range(stages):
        line = [*(f'w{s}_{k}' for k in range(sections)), f's{s + 1}']
        lines += [f'cc{s} s{s} b{s} 10n', f'ra{s} vcc b{s} 47k', f'rb{s} b{s} 0 9k', f're{s} e{s} 0 470']
        lines += [
            f'rc{s} vcc {line[0]} 3k',
            f'{device}{s} {line[0]} b{s} e{s} 0 {device}' + ' l=2u w=100u' * (device == 'm'),
        ]
        lines += [f'rw{s}_{k} {line[k]} {line[k + 1]} 2\ncw{s}_{k} {line[k + 1]} 0 50f' for k in range(sections)]
    return '\n'.join(lines)


def basis_of(model, size):
    """Leading modes of the trajectory, in which currents weigh as much as voltages."""
    states, kinds = model.solve().to_numpy(), model.unknowns.kinds
    changes = states - states[:, :1]
    scales = np.array([[abs(changes[kinds == kind]).max()] for kind in range(kinds.max() + 1)])[kinds]
    return model.solution_space.from_numpy(scales * np.linalg.svd(changes / scales, full_matrices=False)[0][:, :size])


def loaded_line(load, read):
    cells = (f'r{i} n{i - 1} n{i} 2\nc{i} n{i} 0 50p\n' + LOADS[load].format(i=i) for i in range(1, 151))
    deck = 'line\nvin in 0 sin(0.4 0.8 500k)\nrin in n0 50\n.tran 10n 4u' + MODELS + '\n'.join(cells)
    return read(deck).to_model(outputs=['v(n20)', 'v(n150)'])


def test_gnat_warns_with_just_those_bases_that_make_it_unstable(read, recwarn):
    fom = loaded_line('linear elements', read)
    expected = fom.output()
    basis = basis_of(fom, 26)
    for size in range(18, 27):
        recwarn.clear()
        error = pm.output_error(expected, pm.GNATReductor(fom, basis[:size]).reduce().output())
        assert any(warning.category is pm.AccuracyWarning for warning in recwarn) == (error > 5e-3), size


@pytest.mark.parametrize('load', LOADS)
def test_gnat_samples_the_device_and_the_model_can_be_saved(load, read, tmp_path):
    fom = loaded_line(load, read)
    rom = pm.GNATReductor(fom, basis_of(fom, 24), modes=32, samples=44).reduce()
    assert 0 < len(rom.operator.devices) < len(fom.operator.devices) / 2
    pm.save_rom(rom, tmp_path / 'line.rom')
    output = pm.load_rom(tmp_path / 'line.rom').output()
    np.testing.assert_allclose(output, rom.output(), rtol=0, atol=1e-9)
    assert pm.output_error(fom.output(), output) < 5e-3


@pytest.mark.parametrize('device', 'qm')
def test_an_amplifier_with_parasitics_reduces(device, read):
    fom = read(amplifier(device)).to_model(outputs=['v(s4)'])
    rom, report = pm.reduce_model(fom, 1e-2)
    assert fom.order > 1000
    assert report.converged
    assert rom.order < 40
    assert pm.output_error(fom.output(), rom.output()) < 1e-2


#: What lies between the nodes a and b of two long RC lines.
LINKS = {
    'hysteresis': 's1 a b in 0 s\n.model s sw ron=10 roff=1meg vt=0.4 vh=0.3',
    'current switch': 'w1 a b vin w\n.model w iswitch ron=10 ion=-2m ioff=0',
    'line': 't1 a 0 b 0 z0=75 td=0.2u',
    'laplace': 'g1 0 b a 0 laplace=10m/(1+s*1e-7+s**2*1e-14)',
    'calculus': 'b1 0 b i=1n*ddt(v(a)) + 1k*idt(v(a), 1u)',
}


@pytest.mark.parametrize('link', LINKS)
def test_devices_with_memory_reduce_and_are_saved(link, read, tmp_path):
    cards = ['link', 'vin in 0 sin(0.4 0.8 500k)', 'rin in m0 50', 'ra m100 a 1', 'rb b n0 1', 'rl n100 0 200']
    cards += [f'r{x}{i} {x}{i} {x}{i + 1} 1\nc{x}{i} {x}{i} 0 10p' for x in 'mn' for i in range(100)]
    fom = read('\n'.join([*cards, LINKS[link], '.tran 20n 4u'])).to_model(outputs=['v(n100)'])
    rom, report = pm.reduce_model(fom, 1e-2)
    pm.save_rom(rom, tmp_path / 'link.rom')
    assert report.converged
    assert rom.order < fom.order - 150
    assert np.ptp(fom.output()) > 0.1
    assert pm.output_error(fom.output(), pm.load_rom(tmp_path / 'link.rom').output()) < 1e-2


def test_the_stored_model_of_all_devices_still_runs():
    stored, fresh = pm.load_rom(DATA / 'saved' / 'devices.rom'), pm.read_netlist(DATA / 'devices' / 'all_laws.cir')
    assert len({bank.law.name for bank in stored.operator.devices.banks}) == 9
    assert pm.output_error(fresh.to_model(values={'k': 70}).output(), stored.output({'k': 70})) < 1e-3
