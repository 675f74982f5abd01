"""Nonlinear subcircuits, reduced in their benches and exported. The truth is the original in ngspice."""

import json
import zipfile

import numpy as np
import pytest
from ngspice_oracle import run_ngspice
from pymor_mess.demos.shrink import layout
from pymor_mess.demos.subcircuit import OTHER_BENCH, TRAINING_BENCH, bench, mesh

import pymor_mess as pm
from pymor_mess.cli.main import main

from support import needs_ngspice

MODELS = '.model n nmos vto=0.5 kp=120u lambda=0.1 cgso=1n cgdo=1n\n.model p pmos vto=-0.5 kp=50u lambda=0.1\n'


def inverters(count, wire=0):
    """A chain, with `wire` RC sections after each stage."""
    cards = [f'.subckt chain s0_{wire} s{count}_0 vdd']
    for k in range(count):
        cards += [
            f'Mn{k} s{k + 1}_0 s{k}_{wire} 0 0 n w=1u l=.2u',
            f'Mp{k} s{k + 1}_0 s{k}_{wire} vdd vdd p w=2u l=.2u',
        ]
        cards += [f'C{k} s{k + 1}_0 0 5f']
        for j in range(wire):
            cards += [f'R{k}_{j} s{k + 1}_{j} s{k + 1}_{j + 1} 5', f'C{k}_{j} s{k + 1}_{j + 1} 0 0.1f']
    sources = 'Vdd vdd 0 1.8\nVin in 0 pulse(0 1.8 0.1n 0.1n 0.1n 1n)\nX1 in out vdd chain\n.tran 5p 2n\n'
    return '\n'.join(['chain', MODELS, *cards, '.ends', sources])


def difference(original, reduced, nodes):
    """Over each node's swing, between two results of ngspice."""
    errors = []
    for name in (f'v({node})' for node in nodes):
        got = np.interp(original['time'], reduced['time'], reduced[name])
        errors.append(abs(got - original[name]).max() / np.ptp(original[name]))
    return max(errors)


@pytest.fixture(scope='module')
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp('mesh')
    (folder / 'full.sp').write_text(mesh(12))
    (folder / 'bench.sp').write_text(bench(folder / 'full.sp', TRAINING_BENCH))
    saved, report = str(folder / 'mesh.rom'), str(folder / 'report.json')
    assert main(['reduce', str(folder / 'bench.sp'), '--subckt', 'MESH', '--out', saved, '--report', report]) == 0
    assert main(['export', saved, '--out', str(folder / 'small.sp')]) == 0
    return folder


def test_the_export_has_the_same_pins_plain_elements_and_says_what_it_is_for(folder):
    lines = (folder / 'small.sp').read_text().splitlines()
    assert '.subckt mesh in out' in lines
    assert {line[0] for line in lines} == set('*.rcgd')
    assert sum(line[0] == 'd' for line in lines) <= 20
    assert any('trained in the bench' in line and 'bench.sp' in line for line in lines)
    report = json.loads((folder / 'report.json').read_text())
    assert report['error'] <= report['tolerance'] == 3e-3
    assert not {point['run'] for point in report['training_points']} & {p['run'] for p in report['validation_points']}


@needs_ngspice
@pytest.mark.parametrize('cards', [OTHER_BENCH, 'V1 a 0 sin(0 9 40meg)\nRs a out 5\nRl in 0 50'])
def test_the_export_holds_in_ngspice_with_other_loads_and_a_driven_output(folder, cards):
    decks = (f'x\n{(folder / name).read_text()}X1 in out mesh\n{cards}' for name in ('full.sp', 'small.sp'))
    original, reduced = (run_ngspice(deck, '.tran 20p 30n', 'reltol=1e-5') for deck in decks)
    assert difference(original, reduced, ['in', 'out']) < 0.005


@needs_ngspice
def test_the_leads_add_no_drop_to_a_hard_clamp(folder):
    """At two amperes the clamp's voltage is a tenth of the swing that it was trained on."""
    decks = (
        f'x\n{(folder / name).read_text()}X1 in out mesh\nI1 0 in pwl(0 1 9n 2)' for name in ('full.sp', 'small.sp')
    )
    original, reduced = (run_ngspice(deck, '.tran 1n 9n', 'reltol=1e-6')['v(in)'][-1] for deck in decks)
    assert reduced == pytest.approx(original, abs=1e-4)


def test_the_export_never_gives_out_power(folder):
    """Its diodes are passive, so with positive weights it is too, also far outside its training."""
    for first, second in np.random.default_rng(0).uniform(-30, 30, (6, 2)):
        sources = f'V1 a 0 {first}\nR1 a in 1\nV2 b 0 {second}\nR2 b out 1'
        (folder / 'dc.sp').write_text(f'x\n.include small.sp\nX1 in out mesh\n{sources}\n')
        model = pm.read_netlist(folder / 'dc.sp').to_model(outputs=['v(in)', 'v(out)', 'i(r1)', 'i(r2)'])
        values = model.output_functional.apply(model.operating_point()).to_numpy()[:, 0]
        assert values[:2] @ values[2:] > 0


def test_a_saved_subcircuit_is_described_but_neither_simulated_nor_tampered_with(folder, capsys):
    saved = str(folder / 'mesh.rom')
    assert main(['info', saved]) == 0
    assert 'reduced subcircuit mesh (in out)' in capsys.readouterr().out
    assert main(['simulate', saved]) == main(['export', saved, '--out', str(folder / 'x.mat')]) == 2
    assert capsys.readouterr().err.count('X.sp') == 2
    with zipfile.ZipFile(saved) as archive, zipfile.ZipFile(folder / 'bad.rom', 'w') as bad:
        bad.writestr('manifest.json', archive.read('manifest.json').replace(b'".model ', b'".control '))
    with pytest.raises(pm.ModelFileError, match='only names, elements and models'):
        pm.load_rom(folder / 'bad.rom')


@needs_ngspice
def test_two_stages_of_fingers_with_a_global_supply_and_parameters(tmp_path):
    """The net between the stages follows no pin, and ground is a pin."""
    cards = ['.subckt buffer i0 o0 vss', 'Cm m0 vss 50f']
    for k in range(1, 41):
        cards += [f'R{net}{k} {net}{k - 1} {net}{k} {ohms}' for net, ohms in (('i', 3), ('m', 2), ('o', 1))]
        for gate, drain in ('im', 'mo'):
            cards += [f'Mn{drain}{k} {drain}{k} {gate}{k} vss vss n w={{w}} l=1u', f'C{drain}{k} {drain}{k} vss 2f']
            cards += [f'Mp{drain}{k} {drain}{k} {gate}{k} vdd vdd p w={{2*w}} l=1u']
    library = '\n'.join(['.global vdd', MODELS, *cards, '.ends', ''])
    outside = 'X1 in out 0 buffer\nVdd vdd 0 1.8\nV1 a 0 pulse(0 1.8 0.2n {0} {0} 2n)\nRs a in 50\nCl out 0 {1}\n'
    (tmp_path / 'b.sp').write_text(f'x\n.param w=1u\n{library}{outside.format("0.3n", "0.5p")}.tran 10p 5n\n')
    rom, report = pm.reduce_subcircuit(tmp_path / 'b.sp', 'buffer', 0.01, values={'w': 2e-6})
    assert report.converged
    assert {card.split()[1] for card in rom.cards if card.startswith('.model')} == {'n', 'p'}
    pm.export_spice(rom, tmp_path / 'small.sp')
    libraries = f'.param w=2u\n{library}', (tmp_path / 'small.sp').read_text()
    decks = (f'x\n{text}{outside.format("0.6n", "1p")}' for text in libraries)
    original, reduced = (run_ngspice(deck, '.tran 5p 5n', 'reltol=1e-5') for deck in decks)
    assert difference(original, reduced, ['in', 'out']) < 0.01


@needs_ngspice
def test_the_inner_nodes_of_stacked_diodes_count_as_one_net(tmp_path):
    """With all diodes off, only leakage holds these nodes."""
    sections = [f'R{k} n{k} n{k + 1} 0.1\nC{k} n{k} 0 5p\nDa{k} n{k} m{k} d\nDb{k} m{k} 0 d' for k in range(60)]
    library = '\n'.join(['.subckt stack n0 n60', *sections, '.model d d cjo=0.2p', '.ends', ''])
    outside = 'X1 in out stack\nV1 a 0 sin({} 25meg)\nRs a in 10\nRl out 0 100\n'
    (tmp_path / 'b.sp').write_text(f'x\n{library}{outside.format("0 4")}.tran 0.1n 40n\n')
    rom, report = pm.reduce_subcircuit(tmp_path / 'b.sp', 'stack', 0.01)
    assert report.converged
    pm.export_spice(rom, tmp_path / 'small.sp')
    decks = (f'x\n{text}{outside.format("-1 6")}' for text in (library, (tmp_path / 'small.sp').read_text()))
    original, reduced = (run_ngspice(deck, '.tran 50p 40n', 'reltol=1e-4') for deck in decks)
    assert difference(original, reduced, ['in', 'out']) < 0.01


EXTRACTED_CHAIN = layout(12) + inverters(0).split('.ends')[1] + MODELS


@pytest.mark.parametrize('text', [inverters(30), inverters(3, 60), EXTRACTED_CHAIN], ids=['bare', 'wires', 'fingers'])
def test_a_chain_of_inverters_is_refused_and_nothing_is_written(tmp_path, capsys, text):
    (tmp_path / 'chain.sp').write_text(text)
    assert main(['reduce', str(tmp_path / 'chain.sp'), '--subckt', 'chain', '--out', str(tmp_path / 'm.rom')]) == 2
    message = capsys.readouterr().err
    assert 'logic' in message
    assert 'pymor-mess shrink' in message
    assert not (tmp_path / 'm.rom').exists()


def test_a_missed_tolerance_is_reported_with_its_cause(tmp_path, capsys):
    (tmp_path / 'full.sp').write_text(mesh(5))
    (tmp_path / 'bench.sp').write_text(bench(tmp_path / 'full.sp', TRAINING_BENCH))
    with pytest.warns(pm.AccuracyWarning, match='missed'):
        rom, report = pm.reduce_subcircuit(tmp_path / 'bench.sp', 'mesh', 2e-4)
    assert not report.converged
    assert 'shrink' in report.notes[-1]
    assert any('MISSED' in line for line in rom.header)
    pm.save_rom(rom, tmp_path / 'm.rom', report)
    assert main(['export', str(tmp_path / 'm.rom'), '--out', str(tmp_path / 'small.sp')]) == 0
    assert 'missed its tolerance' in capsys.readouterr().err


@pytest.mark.parametrize(
    ('old', 'new', 'message'),
    [
        ('X1 in out mesh', '', 'test bench'),
        ('.tran 0.05n 40n', '', 'test bench'),
        ('X1 in out mesh', 'X1 in out mesh m=2', 'no parameters'),
        ('.ends', 'L9 in out 1n\n.ends', 'l9 is a.* Inductor'),
        ('.ends', 'R9 in n1_1 0\n.ends', 'zero ohms'),
        ('sin(0 4.5 75meg)', '1', 'nothing moves'),
    ],
)
def test_what_cannot_be_reduced_in_a_bench_is_refused(tmp_path, old, new, message):
    text = bench(tmp_path / 'full.sp', TRAINING_BENCH).replace('.include full.sp\n', mesh(8))
    (tmp_path / 'bench.sp').write_text(text.replace(old, new))
    with pytest.raises(pm.InputError, match=message):
        pm.reduce_subcircuit(tmp_path / 'bench.sp', 'mesh')


def many_pins(count):
    cards = [f'R{k} p{k} p{k + 1} 10\nC{k} p{k + 1} 0 1f' for k in range(count - 1)]
    return '\n'.join(['* wire', f'.subckt wire {" ".join(f"p{k}" for k in range(count))}', *cards, '.ends', ''])


def test_a_linear_network_of_many_pins_is_sent_to_shrink_before_any_work(tmp_path, capsys):
    (tmp_path / 'wire.sp').write_text(many_pins(500))
    assert main(['reduce', str(tmp_path / 'wire.sp'), '--subckt', 'wire', '--out', str(tmp_path / 'm.rom')]) == 2
    message = capsys.readouterr().err
    assert '500 ports' in message
    assert 'pymor-mess shrink' in message
    assert not (tmp_path / 'm.rom').exists()


def test_a_linear_export_that_is_larger_than_its_original_warns(tmp_path):
    (tmp_path / 'wire.sp').write_text(many_pins(20))
    with pytest.warns(pm.PerformanceWarning, match='slower in SPICE'):
        rom, _ = pm.reduce_model(pm.read_port_model(tmp_path / 'wire.sp', 'wire'), 0.01, method='pabtec')
    pm.save_rom(rom, tmp_path / 'm.rom')
    with pytest.warns(pm.PerformanceWarning, match='in place of 38.*shrink'):
        pm.export_spice(pm.load_rom(tmp_path / 'm.rom'), tmp_path / 'small.sp')
    assert len((tmp_path / 'small.sp').read_text().splitlines()) > 10 * 38
