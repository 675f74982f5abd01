"""One deck for each device, and three harder circuits. Each has a parameter k that enters its devices."""

import numpy as np
import pytest
from ngspice_oracle import run_ngspice

import pymor_mess as pm
from pymor_mess.circuits.simulation import simulate
from pymor_mess.operators.jacobian_check import jacobian_errors

from support import DATA, needs_ngspice

DECKS = sorted((DATA / 'devices').glob('*.cir'))


def for_each(decks):
    return pytest.mark.parametrize('deck', decks, ids=lambda deck: deck.stem)


def largest_error(result, reference, size):
    return max(abs(y - r).max() / max(size(r), 1e-3) for y, r in zip(result, reference, strict=True))


@needs_ngspice
@for_each(DECKS)
def test_operating_point_matches_ngspice(deck):
    result, reference = simulate(pm.read_netlist(deck), 'op'), run_ngspice(deck.read_text(), '.op')
    np.testing.assert_allclose(result.values, [reference[name] for name in result.names], rtol=0, atol=5e-5)


@needs_ngspice
@for_each([deck for deck in DECKS if '.ac ' in deck.read_text()])
def test_ac_sweep_matches_ngspice(deck):
    text = deck.read_text()
    result = simulate(pm.read_netlist(deck), 'ac')
    reference = run_ngspice(text, next(line for line in text.splitlines() if line.startswith('.ac ')))
    assert largest_error(result.values, [reference[name] for name in result.names], lambda r: abs(r).max()) < 2e-5


@needs_ngspice
@for_each(DECKS)
def test_transient_matches_ngspice(deck):
    circuit = pm.read_netlist(deck)
    stop, result = circuit.transient.stop, simulate(circuit, 'tran')
    card = f'.tran {circuit.transient.step} {stop} 0 {stop / 20000}' + ' uic' * circuit.transient.uic
    found = run_ngspice(deck.read_text(), card, 'reltol=1e-5')
    reference = [np.interp(result.axis[1:], found['time'], found[name]) for name in result.names]
    assert largest_error(result.values[:, 1:], reference, np.ptp) < 2e-3


@for_each([deck for deck in DECKS if deck.stem not in ('coupling', 'controlled', 'passives')])
def test_jacobians_match_finite_differences(deck):
    model = pm.read_netlist(deck).to_model(points=60)
    states = model.solve().to_numpy()
    states += 1e-3 * np.random.default_rng(0).standard_normal(states.shape)  # moves off the kinks at zero
    errors = jacobian_errors(model, states, step=1e-7)
    assert errors
    assert max(errors.values()) < 1e-5, errors


@for_each(DECKS)
def test_saved_model_with_a_free_parameter_matches_the_fixed_circuit(deck, tmp_path):
    circuit = pm.read_netlist(deck)
    value = 0.97 * circuit.parameters['k']
    pm.save_rom(circuit.to_model(['k']), tmp_path / 'model.rom')
    fixed = circuit.to_model(values={'k': value}).output()
    assert pm.output_error(fixed, pm.load_rom(tmp_path / 'model.rom').output({'k': value})) < 1e-4
    assert pm.output_error(fixed, circuit.to_model().output()) > 1e-3
