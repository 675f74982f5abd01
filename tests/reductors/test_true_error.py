"""The report's error is against the circuit, at all times; or against the very model, if that has fixed steps."""

import numpy as np
import pytest
from ngspice_oracle import run_script
from pymor import basic
from pymor.algorithms import timestepping
from truth import true_error

import pymor_mess as pm
from pymor_mess.models.conversion import as_dae_model

from support import DATA, needs_ngspice

FAULTS = DATA / 'faults' / 'reduction'


def low_pass(step, stepper=None):
    """Ten sections of 1 ohm and 1 F under a sine, and the closed form of the last node's voltage."""
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'n0', 0, pm.Sine(0, 1, 0.02))
    for i in range(10):
        circuit.resistor(f'r{i}', f'n{i}', f'n{i + 1}', 1.0)
        circuit.capacitor(f'c{i}', f'n{i + 1}', 0, 1.0)
    circuit.tran(step, 200)
    G = 2 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1)
    G[-1, -1] = 1
    rates, modes = np.linalg.eigh(G)
    w = 2 * np.pi * 0.02

    def exact(t):
        responses = rates[:, None] * np.sin(w * t) - w * np.cos(w * t) + w * np.exp(-rates[:, None] * t)
        return (modes[0] * modes[-1] / (rates**2 + w**2) @ responses)[None]

    return circuit.to_model(outputs=['v(n10)'], time_stepper=stepper, points=round(200 / step) + 1), exact


@pytest.mark.parametrize('method', ['auto', 'galerkin', 'pabtec'])
def test_the_error_counts_the_full_models_own_steps(method):
    fom, exact = low_pass(1, pm.BDFTimeStepper(20, 2, pm.ErrorControl(3e-3)))
    times = np.linspace(0, 200, 201)
    assert pm.output_error(exact(times), fom.output()) > 3e-3
    rom, report = pm.reduce_model(fom, 1e-3, method=method)
    error = pm.output_error(exact(times), rom.output())
    assert error <= report.error <= min(1e-3, error + 4e-4)


def test_a_model_with_fixed_steps_is_measured_against_those_steps():
    fom, exact = low_pass(4, pm.BDFTimeStepper(50, 1))
    assert pm.output_error(exact(np.linspace(0, 200, 51)), fom.output()) > 3e-2
    rom, report = pm.reduce_model(fom, 1e-4)
    assert report.error == pytest.approx(pm.output_error(fom.output(), rom.output()))
    assert (report.converged, report.full_simulations) == (True, 1)


@pytest.mark.parametrize('method', ['auto', 'galerkin'])
def test_the_error_holds_between_coarse_rows(method):
    fom = pm.read_netlist(FAULTS / 'bjtamp_coarse_print_step.cir').to_model()
    rom, report = pm.reduce_model(fom, 1e-3, method=method)
    assert report.converged
    assert true_error(fom, rom, points=2001, rtol=1e-7) <= 1.1 * report.error


@needs_ngspice
def test_a_reduced_regulator_agrees_with_ngspice_at_a_tight_tolerance(tmp_path):
    path = FAULTS / 'ldo_step_error.cir'
    fom = pm.read_netlist(path).to_model()
    rom, report = pm.reduce_model(fom, 1e-3)
    cards = [line for line in path.read_text().splitlines() if not line.startswith(('.tran', '.print', '.end'))]
    deck = '\n'.join([*cards, '.options reltol=1e-7 vntol=1e-9', ''])
    times, *outputs = run_script(tmp_path, deck, 'tran 0.1n 2u', ' '.join(fom.output_names)).T
    reduced = rom.with_(num_values=4001).record()
    expected = np.array([np.interp(reduced['times'], times, output) for output in outputs])
    assert report.converged
    assert pm.output_error(expected, reduced['output']) <= min(report.error + 1e-4, 1e-3)


def test_with_a_start_time_the_error_is_relative_to_the_swing_of_the_rows(tmp_path):
    line = ''.join(f'R{i} n{i} n{i + 1} 100\nC{i} n{i + 1} 0 1n\n' for i in range(20))
    sources = 'V1 n0 0 PULSE(0 5 0 1u 1u 1 2)\nI1 0 n10 SIN(0 2u 20k)\n'
    (tmp_path / 'd.cir').write_text(f'ripple after power-up\n{sources}{line}.tran 1u 2m 1.5m\n.print tran v(n20)\n')
    fom = pm.read_netlist(tmp_path / 'd.cir').to_model()
    rom, report = pm.reduce_model(fom, 1e-3)
    pm.save_rom(rom, tmp_path / 'd.rom')
    rom = pm.load_rom(tmp_path / 'd.rom')
    np.testing.assert_allclose(rom.record()['times'], np.linspace(1.5e-3, 2e-3, 501))
    assert report.converged
    assert max(true_error(fom, rom, rtol=1e-11), true_error(fom, rom, points=2001)) <= 1e-3


def burgers(**changes):
    problem = basic.burgers_problem(initial_data_type='sin')
    fom = basic.discretize_instationary_fv(problem, diameter=2 / 100, num_flux='engquist_osher', nt=100)[0]
    return fom.with_(output_functional=basic.NumpyMatrixOperator(np.eye(100)[[20, 70]]), **changes)


def heat(stepper, num_values):
    A = basic.NumpyMatrixOperator(5 * (2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)))
    ramp = basic.VectorOperator(A.source.ones()) * basic.ExpressionParameterFunctional('t[0]', {'t': 1})
    output = basic.NumpyMatrixOperator(np.eye(30)[[2]])
    return basic.InstationaryModel(1.0, A.source.ones(), A, ramp, None, stepper, num_values, output)


@pytest.mark.parametrize('method', ['auto', 'gnat'])
def test_explicit_euler_is_reduced_with_its_own_steps(method):
    fom = burgers()
    rom, report = pm.reduce_model(fom, 1e-3, mu=2, method=method)
    assert report.error == pytest.approx(pm.output_error(fom.output(2), rom.output(2)))
    assert report.converged
    assert rom.order < 40


@pytest.mark.parametrize('num_values', [None, 7, 21, 50])
@pytest.mark.parametrize('kind', ['ExplicitEuler', 'ImplicitEuler', 'ImplicitMidpoint'])
def test_a_converted_model_gives_what_pymors_stepper_gives(kind, num_values):
    fom = heat(getattr(timestepping, f'{kind}TimeStepper')(30), num_values)
    np.testing.assert_allclose(as_dae_model(fom).output(), fom.output(), rtol=1e-9)


def test_a_stepper_that_cannot_be_reproduced_is_measured_as_it_is():
    class Damped(timestepping.ImplicitEulerTimeStepper):
        def iterate(self, *arguments, **options):
            return ((U * 0.9, t) for U, t in super().iterate(*arguments, **options))

    fom = heat(Damped(30), None)
    with pytest.warns(pm.AccuracyWarning, match='missed'):
        rom, report = pm.reduce_model(fom, 1e-3)
    assert report.error == pytest.approx(pm.output_error(fom.output(), rom.output()))
