from functools import cache

import numpy as np
import pytest
import scipy.linalg as spla
from pymor_mess.demos._designer_decks import circuit
from truth import converged, true_error

import pymor_mess as pm


@pytest.fixture
def read(tmp_path):
    def model(cards, free=(), outputs=None):
        (tmp_path / 'deck.sp').write_text(f'deck\n{cards}\n')
        return pm.read_netlist(tmp_path / 'deck.sp').to_model(free, outputs)

    return model


def line(net, count, ohms=1, farads=1):
    return ''.join(f'R{net}{i} {net}{i} {net}{i + 1} {ohms}\nC{net}{i} {net}{i + 1} 0 {farads}\n' for i in range(count))


@cache
def opamp():
    return circuit('opamp', 1000).to_model(['amp', 'cl'])


@pytest.mark.parametrize('count', [100, 400], ids=['dense', 'lanczos'])
def test_the_modes_of_a_line_are_those_of_the_closed_form(read, count):
    fom = read(f'V1 a0 0 1\n{line("a", count)}.tran 1 10', outputs=[f'v(a{count})'])
    time_constants = 1 / (4 * np.sin(np.arange(1, 8) * np.pi / (2 * count)) ** 2)
    rom = pm.CondensingReductor(fom).reduce(np.sqrt(time_constants[5] * time_constants[6]))
    assert rom.order == 3 + 6
    C, G = (part.matrix.terms[0].toarray()[3:, 3:] for part in (rom.charge, rom.operator))
    np.testing.assert_allclose(spla.eigvalsh(C, G)[::-1], time_constants[:6], rtol=1e-7)


def test_the_operating_point_is_exact_and_the_states_are_reconstructed():
    fom, reductor = opamp(), pm.CondensingReductor(opamp())
    rom = reductor.reduce()
    assert rom.order < fom.order / 5
    assert rom.operator.matrix.sparse
    np.testing.assert_allclose(
        reductor.reconstruct(rom.operating_point()).to_numpy(), fom.operating_point().to_numpy(), atol=1e-7
    )
    voltages = np.char.startswith(fom.unknowns.names, 'v(')
    assert abs((reductor.reconstruct(rom.solve()) - fom.solve()).to_numpy()[voltages]).max() < 1e-3


def test_the_linear_part_stays_passive():
    rom = pm.CondensingReductor(circuit('bjtamp', 600).to_model()).reduce(1e-13)
    assert any(name.startswith('mode') for name in rom.unknowns.names)
    for part in (rom.operator, rom.charge):
        matrix = part.matrix.terms[0].toarray()
        assert np.linalg.eigvalsh(matrix + matrix.T).min() > -1e-12 * abs(matrix).max()


def test_a_saved_op_amp_holds_for_another_waveform_and_load(tmp_path):
    fom = opamp()
    rom, report = pm.reduce_model(fom, 1e-3, method='condense')
    assert (report.method, report.converged) == ('condense', True)
    pm.save_rom(rom, tmp_path / 'm.rom', report)
    call = {'mu': {'cl': 5e-12}, 'input': {'vin': pm.Sine(0.9, 0.3, 2e7)}}
    with pytest.warns(pm.ExtrapolationWarning):
        output = pm.load_rom(tmp_path / 'm.rom').output(**call)
    assert pm.output_error(converged(fom, 1e-7).output(**call), output) < 1e-3


@pytest.mark.filterwarnings('error::pymor_mess.AccuracyWarning')  # the source across a capacitor is no instability
def test_resistors_that_scale_apart_stay_exact_at_dc(read):
    cards = (
        f'.param r=1\nV1 a0 0 1\n{line("a", 30, "{2*r}")}Rj a30 b0 1\n{line("b", 30)}Rl b30 0 9\nRm a15 0 60\n.tran 1 9'
    )
    fom = read(cards, ['r'], ['v(b30)'])
    rom = pm.CondensingReductor(fom).reduce(1e9)
    assert rom.order == 5
    # Seen from a15: 30 r to the source, and 60 beside 30 r + 40 to ground.
    load = 1 / (1 / 60 + 1 / 340)
    assert rom.output({'r': 10})[0, 0] == pytest.approx(load / (300 + load) * 9 / 340, rel=1e-10)


def test_an_initial_charge_inside_a_network_is_kept(read):
    cards = f'{line("a", 40, 1e-3)}Cx a20 0 10 ic=5\nRl a40 0 1e9\nD1 0 a0 dm\n.model dm D\n.tran 1 100 uic'
    rom = pm.CondensingReductor(read(cards, outputs=['v(a40)'])).reduce(1.0)
    assert rom.order < 6
    assert rom.output()[0, -1] == pytest.approx(50 / 50, rel=1e-5)


@pytest.mark.filterwarnings('ignore::pymor_mess.NetlistWarning')
def test_controlled_sources_inductors_and_floating_nets_are_left_right(read):
    cards = (
        f'V1 a0 0 SIN(0 1 0.01)\n{line("a", 30, 0.1, 0.1)}L1 a10 x 5\nRx x 0 3\nG1 0 b5 a20 0 0.5\n'
        f'{line("b", 30, 0.1, 0.1)}Rb b0 0 1\n{line("c", 30, 0.1, 0.1)}Cc c7 b9 2\nCd c20 b25 2\n'
        'B1 y 0 v=v(b17)*v(b17)\n.tran 1 200'
    )
    fom = read(cards, outputs=['v(y)', 'v(a30,b30)', 'i(l1)'])
    rom = pm.CondensingReductor(fom).reduce(0.1)
    assert rom.order < 0.6 * fom.order
    assert true_error(fom, rom) < 1e-3


def test_what_cannot_be_condensed_is_named():
    mesh = pm.examples.clamped_mesh(4)
    _, report = pm.reduce_model(mesh, method='condense')
    assert report.method == 'unreduced'
    assert 'condensing would keep 100% of the unknowns' in ' '.join(report.notes)
    with pytest.raises(pm.InputError, match='sparse model of a circuit'):
        pm.CondensingReductor(mesh.to_lti())
    with pytest.raises(pm.InputError, match='cutoff'):
        pm.CondensingReductor(mesh).reduce(-1)
    with pytest.raises(pm.InputError, match=r'call reduce\(\)'):
        pm.CondensingReductor(mesh).reconstruct(mesh.solution_space.ones())
