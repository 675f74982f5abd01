"""Short events, jumps and kinks. Values without a closed form are those of ngspice 39."""

import warnings

import numpy as np
import pytest
from decks import read_cards
from ngspice_oracle import run_ngspice

import pymor_mess as pm

from support import DATA, needs_ngspice

FAULTS = DATA / 'faults' / 'simulation'

pytestmark = pytest.mark.filterwarnings('error::pymor_mess.AccuracyWarning')


def run(name, *probes, **options):
    result = pm.simulate(pm.read_netlist(FAULTS / f'{name}.cir'), probes=probes, **options)
    return result.axis, *result.values


def run_cards(folder, cards, *probes, **options):
    result = pm.simulate(read_cards(folder, cards), probes=probes, **options)
    return result.axis, *result.values


def test_the_steps_after_a_corner_are_controlled():
    times, out = run('steps_after_corner_mos', 'v(out)')
    drive = np.maximum(np.interp(times, [1e-3, 2e-3, 3e-3], [0, 5, 0]) - 1, 0)
    saturated = drive < 0.9
    np.testing.assert_allclose(out[saturated], 5 - 5 * drive[saturated] ** 2, atol=3e-3)
    assert np.interp(2.76e-3, times, out) == pytest.approx(4.80, abs=2e-3)


def test_the_first_steps_are_controlled():
    times, voltage = run('first_steps_sine', 'v(a)')
    np.testing.assert_allclose(voltage, np.sin(2e3 * np.pi * times), atol=1e-6)


def test_a_behavioural_sine_whose_period_is_the_step_is_seen(tmp_path):
    times, voltage = run_cards(tmp_path, 'b1 a 0 v=sin(2*pi*1k*time)\nr1 a 0 1\n.tran 1m 0.2', 'v(a)', points=3001)
    np.testing.assert_allclose(voltage, np.sin(2e3 * np.pi * times), atol=1e-3)


def test_the_first_rows_after_a_steep_source_starts_are_accurate():
    model = pm.read_netlist(FAULTS / 'esd_step_after_corner.cir').to_model()
    tight = model.with_time_stepper(nt=8 * model.time_stepper.nt, control=pm.ErrorControl(1e-7))
    assert pm.output_error(tight.output(), model.output()) < 2e-4


def test_a_behavioural_pulse_is_not_stepped_over():
    times, pulse, filtered = run('behavioural_pulse_skipped', 'v(a)', 'v(b)')
    row = np.argmin(abs(times - 0.5001))
    assert (pulse[row], filtered[row]) == pytest.approx((1, 1 - np.exp(-1)), abs=1e-3)


@pytest.mark.parametrize('window', ['time>0.5 && time<0.5001', 'time>0.50003 && time<0.50013', 'abs(v(r)-0.5)<5e-5'])
def test_an_event_of_one_output_step_leaves_its_charge(tmp_path, window):
    cards = f'vr r 0 pwl(0 0 1 1)\nb1 0 a i=({window}) ? 1 : 0\nc1 a 0 100u\nr1 a 0 1t\n.tran 100u 1'
    assert run_cards(tmp_path, cards, 'v(a)')[1][-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize('points', [None, 20001, 300001])
def test_rows_are_not_interpolated_across_a_jump(points):
    times, out = run('table_overshoot_open_loop', 'v(o)', points=points)
    exact = np.interp(np.sin(2e3 * np.pi * times), [-1e-6, 1e-6], [0, 12])
    np.testing.assert_allclose(out, exact, atol=2e-3)


def test_rows_are_not_interpolated_across_a_kink(tmp_path):
    cards = 'v1 a 0 sin(0 1 1.03k)\nb1 b 0 v=abs(v(a))\nr1 b 0 1\n.tran 20u 5m'
    times, out = run_cards(tmp_path, cards, 'v(b)', points=200001)
    np.testing.assert_allclose(out, abs(np.sin(2.06e3 * np.pi * times)), atol=1e-4)


def test_a_small_signal_on_a_large_bias_is_resolved(tmp_path):
    cards = 'v1 a 0 pulse(5 5.001 1.03m 1n)\nr1 a b 1k\nc1 b 0 100n\n.tran 50u 10m'
    times, out = run_cards(tmp_path, cards, 'v(b)')
    exact = 5 - 1e-3 * np.expm1(-np.maximum(times - 1.03e-3, 0) / 1e-4)
    np.testing.assert_allclose(out, exact, atol=5e-6, rtol=0)


def test_an_ideal_step_across_a_capacitive_divider_keeps_the_charge():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'a', 0, pm.Pulse(0, 1, 1.0))
    circuit.capacitor('c1', 'a', 'b', 1.0)
    circuit.capacitor('c2', 'b', 0, 3.0)
    circuit.resistor('r1', 'b', 0, 0.25)
    circuit.tran(0.01, 3)
    result = pm.simulate(circuit, probes=['v(b)', 'i(v1)'])
    exact = np.where(result.axis > 1.001, np.exp(1 - result.axis) / 4, 0)
    np.testing.assert_allclose(result.values, [exact, -exact], atol=2e-4)


def test_rows_fall_on_multiples_of_the_step():
    times, voltage = run('rows_off_the_step', 'v(a)')
    np.testing.assert_allclose([1e6 * times, voltage], [[0, 3, 6, 9]] * 2, atol=1e-9)


def test_rows_begin_at_a_late_start():
    times, voltage = run('late_start_refused', 'v(a)')
    np.testing.assert_allclose(times, 0.99999 + 1e-9 * np.arange(10001), rtol=1e-14)
    np.testing.assert_allclose(voltage, np.sin(100 * np.pi * times), atol=1e-7)


def test_a_step_too_fine_for_the_whole_run_is_warned_of(tmp_path):
    circuit = read_cards(tmp_path, 'v1 a 0 sin(0 1 50)\nr1 a b 1\nd1 b 0 d\n.model d d\n.tran 1n 1 0.99999')
    with pytest.warns(pm.AccuracyWarning, match='shorter event may be missed'):
        assert circuit.to_model().num_values == 10001


def test_points_cover_the_whole_run_whatever_its_start(tmp_path):
    model = read_cards(tmp_path, 'v1 a 0 pwl(0 0 10 10)\nr1 a 0 1\n.tran 2 10 3').to_model(outputs=['v(a)'])
    np.testing.assert_allclose(model.output()[0], [4, 6, 8, 10])
    np.testing.assert_allclose(model.with_(num_values=3).output()[0], [0, 5, 10], atol=1e-12)


def test_a_multivibrator_without_junction_capacitances_oscillates():
    _, collector, base = run('astable_jump', 'v(ca)', 'v(ba)')
    assert (collector.min(), collector.max()) == pytest.approx((0.029, 9.0), abs=2e-3)
    assert base.min() == pytest.approx(-8.21, abs=0.05)
    assert np.count_nonzero(np.diff(collector > 4.5)) >= 5


def test_a_boost_converter_without_switch_capacitance_runs():
    _, out = run('boost_no_switch_capacitance', 'v(out)')
    assert (out.max(), out[-1]) == pytest.approx((13.24, 9.57), rel=6e-3)


def test_a_comparison_in_a_feedback_loop_gets_through_its_chatter():
    _, enabled, ground = run('if_feedback_fails', 'v(y)', 'v(g)')
    assert (enabled[-1], ground[-1]) == pytest.approx((1, 0.01), rel=1e-6)


def test_a_macromodel_with_a_gain_of_a_million_follows_its_input():
    _, source, out = run('macromodel_round_off', 'v(in)', 'v(o)')
    np.testing.assert_allclose(out, source, atol=1e-4)


@needs_ngspice
def test_initial_conditions_with_meyer_capacitances():
    times, *found = run('sram_ic_first_step', 'v(bl0)', 'v(q3)')
    vectors = run_ngspice((FAULTS / 'sram_ic_first_step.cir').read_text(), f'.tran 1p {times[-1]:g}', 'reltol=1e-5')
    expected = [np.interp(times, vectors['time'], vectors[name]) for name in ('v(bl0)', 'v(q3)')]
    assert pm.output_error(np.array(expected), np.array(found)) < 1e-2


def test_a_trigger_without_any_capacitance_snaps_over_at_its_folds(tmp_path):
    """v = tanh(2 v + u) has its folds at 2 (1 - v^2) = 1."""
    cards = 'v1 u 0 sin(0 1 1k)\nb1 v 0 v=tanh(2*v(v)+v(u))\nr1 v 0 1k\n.nodeset v(v)=-1\n.tran 1u 3m'
    _, drive, state = run_cards(tmp_path, cards, 'v(u)', 'v(v)')
    np.testing.assert_allclose(state, np.tanh(2 * state + drive), atol=1e-4)
    jumps = np.flatnonzero(abs(np.diff(state)) > 1)
    assert len(jumps) == 6
    np.testing.assert_allclose(abs(drive[jumps]), np.sqrt(2) - np.arctanh(np.sqrt(0.5)), atol=6e-3)


def test_a_loop_that_has_no_solution_is_an_error(tmp_path):
    cards = 'v1 u 0 pwl(0 -1 1 1)\nb1 v 0 v=v(v)<v(u) ? 2 : 0\nr1 v 0 1\n.tran 10m 1'
    with pytest.raises(pm.ConvergenceError, match=r'no convergence at t = 0\.5'):
        run_cards(tmp_path, cards, 'v(v)')


@pytest.mark.parametrize('backend', ['auto', 'superlu'])
def test_the_sparse_loop_gets_new_pivots_and_agrees_with_the_plain_path(tmp_path, monkeypatch, backend):
    """The conductances that switch change by twenty orders of magnitude."""
    monkeypatch.setenv('PYMOR_MESS_SPARSE_LU', backend)
    stages = (
        f'b{i} a{i} 0 i=v(a{i})*(time>{i + 1}m ? 1e-20 : 1)+v(b{i})\ng{i} b{i} 0 a{i} 0 1\n'
        f'bb{i} b{i} 0 i=v(b{i})*(time>{i + 1}m ? 1e-20 : 2)\ni{i} 0 b{i} 1\n'
        for i in range(15)
    )
    times, first, last = run_cards(tmp_path, ''.join(stages) + '.tran 0.3m 16m', 'v(a0)', 'v(a14)', points=38)
    np.testing.assert_allclose([first, last], [np.where(times > switch, 1, -1) for switch in (1e-3, 15e-3)], rtol=1e-9)


def test_a_run_that_crawls_through_chatter_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr('pymor_mess.timestepping.bdf_run._PATIENCE_STEPS', 20000)
    cards = 'v1 a 0 sin(0 5 5k)\nb1 a o i=v(a,o)>0.5 ? 100*v(a,o) : 0\nr1 o 0 1k\nc1 o 0 1u\n.tran 1u 1m'
    as_error = warnings.catch_warnings(action='error', category=pm.PerformanceWarning)
    with as_error, pytest.raises(pm.PerformanceWarning, match='chattering'):
        run_cards(tmp_path, cards, 'v(o)')
