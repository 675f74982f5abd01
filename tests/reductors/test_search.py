"""The competition under `auto`, its budget, and the tolerance in time."""

from itertools import repeat

import numpy as np
import pytest
from pymor.algorithms.pod import pod
from pymor.core.defaults import set_defaults
from pymor.tools import progress
from pymor_mess.demos._designer_decks import circuit
from truth import true_error

import pymor_mess as pm
from pymor_mess.reductors.projection.trainer import GalerkinTrainer
from pymor_mess.reductors.training.candidate import unreduced
from pymor_mess.reductors.training.driver import reduce_transient
from pymor_mess.reductors.training.measuring import measure
from pymor_mess.reductors.training.reference import Target
from pymor_mess.reductors.training.search import Simulator

FULL_RUNS = 'pymor_mess.reductors.limits.search_limits.full_runs'


def test_auto_condenses_a_switching_circuit_and_loosens_its_steps():
    fom = circuit('pump', 500).to_model()
    rom, report = pm.reduce_model(fom, 1e-2)
    assert (report.method, report.converged) == ('condense', True)
    assert 2 * rom.record()['statistics']['steps'] < fom.record()['statistics']['steps']
    assert true_error(fom, rom, points=4001, rtol=1e-7) < 1e-2


def test_auto_projects_where_every_node_has_a_device():
    _, report = pm.reduce_model(pm.examples.clamped_mesh(20), 1e-3)
    assert (report.method, report.converged) == ('galerkin', True)


def test_the_report_says_why_nothing_compresses():
    fom = circuit('nltl', 450).to_model()
    _, report = pm.reduce_model(fom, 1e-2)
    notes = ' '.join(report.notes)
    assert (report.method, report.converged) == ('unreduced', True)
    assert 'condensing would keep 100%' in notes
    assert 'no model by galerkin or gnat was accurate enough' in notes
    assert 'it keeps all unknowns' in notes


def test_over_ranges_a_condensed_model_stands_in_for_the_full_one(tmp_path):
    wire = ''.join(f'R{i} n{i} n{i + 1} 1\nC{i} n{i + 1} 0 1f\n' for i in range(3000))
    ends = '.param rl=200\nV1 n0 0 PWL(0 5 1u 20)\nD1 n3000 0 dm\nRl n3000 0 {rl}\n.model dm D\n'
    (tmp_path / 'd.sp').write_text(f'a long wire\n{ends}{wire}.tran 50n 1u\n.print tran v(n3000)\n')
    fom = pm.read_netlist(tmp_path / 'd.sp').to_model(['rl'])
    rom, report = pm.reduce_model(fom, 1e-2, parameter_ranges={'rl': (100, 400)})
    assert 'stood in for the full one' in ' '.join(report.notes)
    assert report.full_simulations < len(report.validation_points)
    assert true_error(fom, rom, {'rl': 123}, rtol=1e-7) < 1e-2


def test_the_search_shows_the_share_of_its_budget_that_is_spent(monkeypatch):
    shares = []

    class Display(progress.DummyProgressDisplay):
        def add_task(self, label=None, total=None):
            return progress.Task(self, label)

        def _update_task(self, label, value, total=None):
            if label.startswith('Searching'):
                shares.append(value)

        def _task_finished(self, label):
            pass

    monkeypatch.setattr(progress, 'progress_display', Display())
    pm.reduce_model(pm.examples.clamped_mesh(4), 1e-2, method='galerkin')
    assert len(shares) > 1
    assert (np.diff([0, *shares, 1]) > 0).all()


def test_the_search_ends_with_its_budget():
    class Hopeless(pm.Trainer):
        name = 'hopeless'

        def candidates(self, runs):
            return repeat(unreduced(self.fom.with_(charge=self.fom.charge.with_(matrix=2 * capacitances))), 1000)

    fom = pm.examples.clamped_mesh(3)
    capacitances = fom.charge.matrix.terms[0]
    reports = []
    for full_runs in (3, 30):  # the default comes last, and so stays
        set_defaults({FULL_RUNS: full_runs})
        reports.append(reduce_transient(fom, [Hopeless], False, 1e-3, 0.0, None, None, None)[1])
    assert reports[1].details['search_work'] == pytest.approx(10 * reports[0].details['search_work'], rel=0.1)
    assert not reports[0].converged
    assert 'the budget of work was spent' in ' '.join(reports[0].notes)


def test_a_candidate_is_stopped_once_it_has_cost_too_much():
    fom = pm.examples.clamped_mesh(4)
    reference = Simulator(GalerkinTrainer(fom, 1e-3), Target(1e-3, 0.0)).run(fom.complete()).reference
    crawling = unreduced(fom.with_time_stepper(nt=10**6))
    found = measure(crawling, [reference], work_limit=10 * reference.work)
    assert found.error == np.inf
    assert found.work < 30 * reference.work


def test_a_shift_within_the_timing_tolerance_is_no_error_and_a_lost_pulse_is():
    times = np.linspace(0, 10, 1001)
    edge, late = (np.clip(times - start, 0, 1)[None] for start in (4, 4.3))
    assert pm.output_error(edge, late) == pytest.approx(0.3)
    assert pm.output_error(edge, late, times=times, timing_tol=0.105) == pytest.approx(0.195)
    assert pm.output_error(edge, late, times=times, timing_tol=0.301) == 0
    assert pm.output_error(edge[:, :450], late[:, :450], times=times[:450], timing_tol=0.301) == 0
    glitch = edge + (abs(times - 1) < 0.05)
    assert pm.output_error(glitch, edge, times=times, timing_tol=0.3) == pytest.approx(1)
    with pytest.raises(pm.InputError, match='times'):
        pm.output_error(edge, late, timing_tol=0.1)


def test_a_timing_tolerance_lets_an_oscillator_drift():
    fom = circuit('ring', 200).to_model()
    rom, report = pm.reduce_model(fom, 1e-2, timing_tol=2e-11)
    assert report.converged
    assert true_error(fom, rom, points=8001, rtol=1e-7, timing_tol=2e-11) < 1e-2
    assert report.unshifted_error == pytest.approx(true_error(fom, rom, points=8001, rtol=1e-7), rel=0.3)
    assert report.unshifted_error > 1e-2
    assert 'shifts of 2e-11 s allowed' in str(report)


@pytest.mark.parametrize('reductor', [pm.GalerkinReductor, pm.GNATReductor])
def test_projection_works_with_meyers_gate_capacitances(reductor):
    fom = circuit('opamp', 200).to_model()
    U = fom.solve()
    voltages = np.char.startswith(fom.unknowns.names, 'v(')[:, None]
    reductor = reductor(fom, pod(U, modes=20, method='qr_svd', rtol=1e-12)[0])
    rom = reductor.reduce()
    assert pm.output_error(fom.output(), rom.output()) < 1e-3
    assert abs(voltages * (reductor.reconstruct(rom.solve()) - U).to_numpy()).max() < 1e-3
