import re

import numpy as np
import pytest
from ngspice_oracle import run_script
from pymor.models.iosys import LTIModel, SecondOrderModel

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.io.spice.export import export_spice
from pymor_mess.io.spice.port_model import read_port_model

from support import needs_ngspice

TOL = 1e-3


def chain(prefix, first, last, count, ohms, farads, henries=0.0, ground='0'):
    nodes = [first, *(f'{prefix}{k}' for k in range(1, count)), last]
    for k in range(count):
        middle = f'{prefix}m{k}' if henries else nodes[k + 1]
        yield f'R{prefix}{k} {nodes[k]} {middle} {ohms / count}'
        if henries:
            yield f'L{prefix}{k} {middle} {nodes[k + 1]} {henries / count}'
        yield f'C{prefix}{k} {nodes[k + 1]} {ground} {farads / count}'


def mesh(k):
    def node(i, j):
        return {(0, 0): 'in', (k - 1, k - 1): 'out', (0, k - 1): 'p', (k // 2, 0): 'q'}.get((i, j), f'n{i}_{j}')

    for i, j in np.ndindex(k, k):
        yield f'C{i}_{j} {node(i, j)} 0 {20e-12 / k**2}'
        yield from [f'Rh{i}_{j} {node(i, j)} {node(i, j + 1)} 2'] * (j + 1 < k)
        yield from [f'Rv{i}_{j} {node(i, j)} {node(i + 1, j)} 3'] * (i + 1 < k)


def coupled_lines(count):
    yield from chain('a', 'in', 'out', count, 60, 4e-12, 10e-9)
    yield from chain('b', 'p', 'q', count, 60, 4e-12, 10e-9)
    yield from (f'K{k} La{k} Lb{k} 0.4' for k in range(count))
    yield from (f'Cc{k} a{k} b{k} {1e-12 / count}' for k in range(1, count))


def transformer():
    yield from chain('a', 'in', 'x', 10, 20, 2e-12, ground='p')
    yield from ('L1 x p 2u', 'L2 y q 8u', 'K1 L1 L2 0.98')
    yield from chain('b', 'y', 'out', 10, 40, 2e-12, ground='q')


SUBCIRCUITS = {
    'rlc line': ('in out', chain('a', 'in', 'out', 100, 2500, 10e-12, 30e-9)),
    'resistive rc line': ('in out', chain('a', 'in', 'out', 100, 50e3, 200e-15)),
    'mesh': ('in out p q', mesh(12)),
    'coupled lines': ('in out p q', coupled_lines(12)),
    'no node 0': ('in out q', chain('a', 'in', 'out', 50, 500, 10e-12, ground='q')),
    'ground pin': ('in out gnd', chain('a', 'in', 'out', 50, 500, 10e-12, ground='gnd')),
    'no dc path, a via, an unused pin': (
        'in out p',
        ['C1 in x 10p', 'Vvia x y 0', *chain('a', 'y', 'z', 50, 500, 5e-12), 'C2 z out 10p'],
    ),
    'isolated windings': ('in p out q', transformer()),
    'resistors only': ('in out', ['R1 in x 10', 'R2 x out 20', 'R3 x 0 1k']),
}
SUBCIRCUITS = {key: (pins, list(lines)) for key, (pins, lines) in SUBCIRCUITS.items()}


def write_subcircuit(folder, pins, lines, name='Net'):
    path = folder / 'net.sp'
    path.write_text('\n'.join(['* parasitics', f'.subckt {name} {pins}', *lines, '.ends', '']))
    return path


def ngspice(library, bench, analysis, signals):
    """The scale and the signals, as columns."""
    linearize = '\nlinearize' if analysis.startswith('tran') else ''
    table = run_script(library.parent, f'bench\n.include {library.name}\n{bench}', analysis + linearize, signals)
    return (table[:, 0], table[:, 1:]) if linearize else (table[:, 0], table[:, 1::2] + 1j * table[:, 2::2])


def assert_drop_in(original, exported, pins):
    bench = f'V1 s 0 dc 0 ac 1 sin(0.5 3 100meg)\nX1 {pins} net\nRp p 0 30\nRq q 0 20\n'
    for driver, load in (50, '50'), (1, '100k'):
        loaded = f'{bench}Rs s in {driver}\nRl out 0 {load}'
        full, reduced = (ngspice(f, loaded, 'ac dec 10 1k 10g', 'in out p q')[1] for f in (original, exported))
        assert abs(full - reduced).max() <= TOL * max(abs(full).max(), 1)
    clamped = f'{bench}Rs s in 50\nD1 out 0 d\nRl out 0 10k\n.model d d(is=1e-14)'
    full, reduced = (ngspice(f, clamped, 'tran 20p 20n 0 5p', 'in out')[1] for f in (original, exported))
    assert np.ptp(full[:, 1]) > 0.05
    assert pm.output_error(full.T, reduced.T) <= TOL


@needs_ngspice
@pytest.mark.parametrize('kind', SUBCIRCUITS)
def test_saved_pabtec_model_replaces_the_subcircuit_in_ngspice(kind, tmp_path):
    pins, lines = SUBCIRCUITS[kind]
    original = write_subcircuit(tmp_path, pins, lines)
    rom, report = pm.reduce_model(read_port_model(original, 'net'), TOL, method='pabtec')
    assert report.error <= rom.error_bound <= TOL
    pm.save_rom(rom, tmp_path / 'net.rom')
    export_spice(pm.load_rom(tmp_path / 'net.rom'), tmp_path / 'small.sp')
    text = (tmp_path / 'small.sp').read_text().splitlines()
    assert f'.subckt Net {pins}' in text
    elements = [line for line in text if line[0] not in '*.']
    ports = rom.dim_input
    assert {line[0] for line in elements} <= set('RCG')
    assert len(elements) <= rom.order * (2 * ports + 4) + ports * (ports + 6)
    assert_drop_in(original, tmp_path / 'small.sp', pins)


@needs_ngspice
@pytest.mark.parametrize('kind', ['rlc line', 'mesh', 'no node 0', 'no dc path, a via, an unused pin'])
def test_saved_ipsue_model_replaces_the_subcircuit_in_ngspice(kind, tmp_path):
    pins, lines = SUBCIRCUITS[kind]
    original = write_subcircuit(tmp_path, pins, lines)
    pm.save_rom(pm.IPSUEReductor(read_port_model(original, 'net'), band=(1e5, 1e10)).reduce(tol=1e-5), tmp_path / 'rom')
    export_spice(pm.load_rom(tmp_path / 'rom'), tmp_path / 'small.sp')
    assert_drop_in(original, tmp_path / 'small.sp', pins)


@needs_ngspice
def test_a_global_node_stays_connected(tmp_path):
    original = write_subcircuit(tmp_path, 'in out', chain('a', 'in', 'out', 50, 500, 10e-12, ground='q'))
    original.write_text(original.read_text() + '.global q\n')
    export_spice(pm.reduce_model(read_port_model(original, 'net'), TOL, method='pabtec')[0], tmp_path / 'small.sp')
    assert_drop_in(original, tmp_path / 'small.sp', 'in out')


@needs_ngspice
def test_a_circuit_becomes_the_network_between_its_sources(tmp_path):
    circuit = pm.Circuit('my filter')
    circuit.voltage_source('v1', 'a', 0, 0.0)
    circuit.current_source('i1', 0, 'c', 0.0)
    circuit.capacitor('c1', 'a', 0, 1e-9)
    circuit.resistor('r1', 'a', 'b', 100.0)
    circuit.inductor('l1', 'b', 'c', 1e-6)
    circuit.resistor('r2', 'c', 0, 300.0)
    export_spice(pm.PABTECReductor(circuit.to_model()).reduce(tol=1e-5), tmp_path / 'small.sp')
    assert '.subckt my_filter a c' in (tmp_path / 'small.sp').read_text()
    f, values = ngspice(tmp_path / 'small.sp', 'V1 a 0 ac 1\nX1 a c my_filter', 'ac dec 3 1k 1g', 'v(c) i(v1)')
    series = 400 + 2j * np.pi * f * 1e-6
    np.testing.assert_allclose(values.T, [300 / series, -1 / series - 2j * np.pi * f * 1e-9], rtol=1e-3)


SIGNAL_MODELS = {
    'triple pole': lambda: LTIModel.from_matrices(np.eye(3, k=1) - np.eye(3), np.eye(3)[:, 2:], np.eye(3)[:1]),
    'derivative': lambda: LTIModel.from_matrices(
        np.diag([1.0, 1, -1]),
        np.array([[0.0], [1], [1]]),
        np.array([[2.0, 3, 1]]),
        E=np.eye(3, k=1) * [0, 1, 0] + np.diag([0, 0, 1]),
    ),
    'second order': lambda: SecondOrderModel.from_matrices(*(np.array([[x]]) for x in (1.0, 0.1, 4.0, 1.0, 3.0))),
}


@needs_ngspice
@pytest.mark.parametrize('kind', SIGNAL_MODELS)
def test_a_model_without_ports_becomes_a_signal_block(kind, tmp_path):
    model = SIGNAL_MODELS[kind]().with_(name='block')
    export_spice(model, tmp_path / 'small.sp')
    f, values = ngspice(tmp_path / 'small.sp', 'V1 a 0 ac 1\nX1 a b block\nR1 b 0 1', 'ac dec 5 0.01 10', 'b')
    np.testing.assert_allclose(values, model.transfer_function.freq_resp(2 * np.pi * f)[:, 0], rtol=1e-7)


def test_names_stay_inert(tmp_path):
    circuit = pm.Circuit('x\n.control\nshell `touch` $(y);{z}')
    circuit.current_source('i1', 0, 'a\n.end', 0.0)
    circuit.current_source('i2', 0, 'n_x0', 0.0)
    circuit.resistor('r1', 'a\n.end', 'n_x0', 1.0)
    circuit.capacitor('c1', 'n_x0', 0, 1.0)
    export_spice(pm.PABTECReductor(circuit.to_model(outputs=[])).reduce(tol=1e-3), tmp_path / 'small.sp')
    text = (tmp_path / 'small.sp').read_text()
    assert re.findall(r'^\.\w+', text, re.MULTILINE) == ['.subckt', '.ends']
    assert not set('`$;{}()') & set(text)
    assert re.search(r'^\.subckt \S+ n__pin0 n_x0$', text, re.MULTILINE)


def test_what_has_no_circuit_is_refused_and_the_file_stays(tmp_path):
    path = tmp_path / 'small.sp'
    path.write_text('old')
    circuit = pm.Circuit()
    circuit.current_source('i1', 0, 1, 0.0)
    circuit.resistor('r1', 1, 0, circuit.parameter('ohms', 1.0))
    for model, message in (
        (examples.rlc_line(2), 'not a DAEModel'),
        (circuit.to_model(['ohms']).to_lti(), r'parameters \(ohms\)'),
        (LTIModel.from_matrices(np.array([[1j - 1]]), np.eye(1), np.eye(1)), 'complex'),
    ):
        with pytest.raises(pm.InputError, match=message):
            export_spice(model, path)
    assert path.read_text() == 'old'


def test_an_unstable_model_warns(tmp_path):
    with pytest.warns(pm.AccuracyWarning, match='not stable'):
        export_spice(LTIModel.from_matrices(np.eye(1), np.eye(1), np.eye(1)), tmp_path / 'small.sp')
