import numpy as np
import pytest
import scipy.sparse as sps
from cube import Cube
from ngspice_oracle import run_script
from pymor.algorithms.pod import pod
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.vectorarrays.numpy import NumpyVectorSpace
from pymor_mess.demos.rectifier_network import deck
from truth import true_error

import pymor_mess as pm
from pymor_mess.solvers.device_equations import is_dense

from support import DATA, needs_ngspice

REFERENCE = np.loadtxt(DATA / 'thermal-electric-reference.csv', delimiter=',', skiprows=1).T[1:]
FORMS = ['galerkin', 'gauss-newton']
U4, T_MID = 1, 3


def assert_meets_reference(output):
    errors = abs(output - REFERENCE).max(axis=1)
    assert errors[U4] < 0.03
    assert errors[T_MID] < 0.6


@pytest.fixture(scope='module')
def thermal():
    fom = pm.examples.thermal_electric(300)
    data = fom.compute(solution=True, output=True)
    return fom, data['solution'], data['output']


@pytest.fixture
def rectifier(tmp_path):
    (tmp_path / 'rectifier.cir').write_text(deck(200, 8))
    return pm.read_netlist(tmp_path / 'rectifier.cir')


def test_ten_thousand_cells_become_at_most_15_slow_states_in_both_forms():
    fom = pm.examples.thermal_electric()
    full = fom.compute(solution=True, output=True)
    assert_meets_reference(full['output'])
    reductor = pm.ROMRReductor(fom, pm.mess(full['solution'], eps=0.0816)[0], training_set=[None])
    for reductor.form in FORMS:
        rom = reductor.reduce()
        reduced = rom.compute(solution=True, output=True)
        assert rom.order - len(reductor.fast) <= 15
        assert len(rom.operator.devices) < 100
        assert is_dense(rom.problem().equations)
        assert abs(reduced['output'] - full['output'])[U4].max() < 1e-4
        assert (reductor.reconstruct(reduced['solution']) - full['solution']).sup_norm().max() < 0.05
        assert_meets_reference(reduced['output'])


@pytest.mark.parametrize('source', ['pod', 'slow part', 'temperatures', 'eps', 'nothing'])
def test_every_kind_of_basis_serves(thermal, source):
    fom, U, output = thermal
    rows = {
        'slow part': pm.ROMRReductor(fom).slow,
        'temperatures': [i for i, name in enumerate(fom.unknowns.names) if name.startswith('t(')],
    }
    if source in rows:
        reductor = pm.ROMRReductor(fom, pm.mess(NumpyVectorSpace.from_numpy(U.dofs(rows[source])), eps=0.0816)[0])
    elif source == 'pod':
        reductor = pm.ROMRReductor(fom, pod(U, modes=11, rtol=1e-12, method='qr_svd')[0])
    else:
        reductor = pm.ROMRReductor(fom, eps=0.0816 if source == 'eps' else None)
    rom = reductor.reduce()
    assert rom.order <= 20
    assert abs(rom.output() - output)[U4].max() < 1e-4
    assert (reductor.reconstruct(rom.solve()) - U).sup_norm().max() < 0.1


def test_the_error_falls_with_the_size_of_the_basis(thermal):
    fom, U, output = thermal
    reductor = pm.ROMRReductor(fom, pm.mess(U, eps=0.04)[0])
    errors = [pm.output_error(output, reductor.reduce(size).output()) for size in (3, 10, 20)]
    assert errors == sorted(errors, reverse=True)
    assert errors[2] < errors[0] / 100


@pytest.mark.parametrize('form', FORMS)
def test_a_complete_basis_gives_the_full_model(form):
    fom = pm.examples.thermal_electric(6)
    rom = pm.ROMRReductor(fom, fom.solution_space.from_numpy(np.eye(fom.order)), form=form).reduce()
    np.testing.assert_allclose(rom.output(), fom.output(), atol=1e-6, rtol=0)


def test_the_reduced_wire_heats_when_every_macro_step_meets_zero_current(thermal):
    fom = thermal[0].with_time_stepper(nt=50, micro_steps=50, micro_order=2)
    reductor = pm.ROMRReductor(fom, eps=0.0816)
    for reductor.form in FORMS:
        assert abs(reductor.reduce().output() - REFERENCE[:, ::10])[T_MID].max() < 0.6


@pytest.mark.parametrize('form', FORMS)
def test_a_model_with_slow_sources_and_a_moving_operating_point(form):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'in', 0, pm.Sine(1.0, 1.0, 20.0))
    circuit.resistor('r', 'in', 'a', 10.0)
    circuit.capacitor('c', 'a', 0, 1e-3)
    circuit.resistor('link', 'a', 'n0', 30.0)
    for i in range(1, 121):
        circuit.resistor(f'r{i}', f'n{i - 1}', f'n{i}', 0.5)
        circuit.capacitor(f'c{i}', f'n{i}', 0, 2e-4)
        circuit.diode(f'd{i}', f'n{i}', 0, pm.DiodeModel(is_=1e-8, n=4.0))
    circuit.voltage_source('fixed', 'n80', 0, 0.3)
    circuit.voltage_source('bias', 'n120', 0, circuit.parameter('bias', 0.5))
    circuit.tran(0.01, 1.0)
    stepper = pm.MultirateTimeStepper(200, 10, ['in', 'a', 'n0'])
    fom = circuit.to_model(['bias'], ['v(a)', 'v(n10)', 'v(n40)', 'v(n100)'], time_stepper=stepper)
    training = [{'bias': bias} for bias in (0.2, 0.5, 0.8)]
    rom = pm.ROMRReductor(fom, training_set=training, form=form).reduce()
    assert rom.order < 30
    assert abs(fom.output(0.65) - rom.output(0.65)).max() < 5e-4


@pytest.mark.parametrize('form', FORMS)
def test_a_model_of_plain_pymor_operators(form):
    n = 60
    diffusion = NumpyMatrixOperator(100 * sps.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n), format='csc'))
    inputs = NumpyMatrixOperator(100 * np.eye(n, 1))
    stepper = pm.MultirateTimeStepper(10, 3, [0, 1])
    fom = pm.DAEModel(1.0, diffusion + Cube(n), rhs=inputs, initial_data=diffusion.source.zeros(), time_stepper=stepper)
    U = fom.solve()
    reductor = pm.ROMRReductor(fom, pm.mess(U, eps=0.01)[0], form=form)
    rom = reductor.reduce()
    assert rom.order <= 12
    assert (reductor.reconstruct(rom.solve()) - U).sup_norm().max() < 2e-3


@pytest.mark.parametrize('form', FORMS)
def test_a_model_saves_and_loads(thermal, form, tmp_path):
    rom = pm.ROMRReductor(thermal[0], pm.mess(thermal[1], eps=0.2)[0], form=form).reduce()
    pm.save_rom(rom, tmp_path / 'wire.rom')
    np.testing.assert_array_equal(pm.load_rom(tmp_path / 'wire.rom').output(), rom.output())


def test_a_model_saved_earlier_still_meets_the_reference():
    assert_meets_reference(pm.load_rom(DATA / 'saved' / 'romr.rom').output())


def test_reduce_model_keeps_the_steps_of_a_multirate_model(thermal):
    fom, _, output = thermal
    rom, report = pm.reduce_model(fom, 1e-4, method='romr')
    assert (report.method, report.converged) == ('romr', True)
    assert (rom.time_stepper.nt, rom.time_stepper.micro_steps) == (500, 20)
    assert pm.output_error(output, rom.output()) == pytest.approx(report.error, rel=1e-3)


def test_reduce_model_partitions_a_netlist_and_finds_its_steps(rectifier):
    fom = rectifier.to_model()
    rom, report = pm.reduce_model(fom, 1e-3, method='romr')
    assert report.converged
    assert {'v(in)', 'v(a)', 'v(b)', 'i(v1)'} <= set(report.details['fast'])
    assert rom.order < 25
    assert rom.time_stepper.micro_steps > 1
    assert true_error(fom, rom, points=2001, rtol=1e-7) <= 1.05 * report.error


def test_reduce_model_over_a_range(rectifier):
    fom = rectifier.to_model(['amp'])
    rom, report = pm.reduce_model(fom, 1e-2, parameter_ranges={'amp': (3, 6)}, method='romr')
    assert report.converged
    assert pm.output_error(fom.output(4.321), rom.output(4.321)) < 1e-2


def test_reduce_model_reproduces_fixed_implicit_euler_steps():
    fom = pm.examples.diode_chain(152)
    rom, report = pm.reduce_model(fom, 1e-3, method='romr')
    assert report.converged
    assert rom.time_stepper.nt * rom.time_stepper.micro_steps == 700


def test_the_report_says_when_no_steps_reach_the_tolerance(rectifier, monkeypatch):
    monkeypatch.setattr('pymor_mess.reductors.romr.trainer._MOST_MICRO_STEPS', 1000)
    with pytest.warns(pm.AccuracyWarning, match='missed'):
        _, report = pm.reduce_model(rectifier.to_model(), 1e-3, method='romr')
    assert not report.converged
    assert any('no multirate steps' in note for note in report.notes)


@needs_ngspice
def test_the_reduced_rectifier_agrees_with_ngspice(rectifier, tmp_path):
    table = run_script(tmp_path, deck(200, 8).replace('.end', ''), 'tran 0.5u 80u 0 10n', 'v(b) v(n0) v(n200)').T
    reduced = pm.ROMRReductor(rectifier.to_model()).reduce().compute(output=True, times=True)
    spice = np.array([np.interp(reduced['times'], table[0], values) for values in table[1:]])
    assert pm.output_error(spice, reduced['output']) < 5e-3


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'RB': NumpyVectorSpace(7).ones()}, 'dimension 7; the model has 307 unknowns, and 302 are slow'),
        ({'RB': np.ones((307, 1))}, 'must be a VectorArray'),
        ({'RB': NumpyVectorSpace(307).full(np.nan)}, 'NaN'),
        ({'RB': NumpyVectorSpace(307).ones(), 'eps': 0.1}, 'not both'),
        ({'eps': 2.0}, 'eps'),
        ({'form': 'literal'}, 'form must be one of'),
        ({'time_stepper': pm.BDFTimeStepper(5)}, 'must be a MultirateTimeStepper'),
    ],
)
def test_bad_arguments_are_refused(thermal, arguments, message):
    with pytest.raises(pm.InputError, match=message):
        pm.ROMRReductor(thermal[0], **arguments)
