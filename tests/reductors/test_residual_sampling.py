import numpy as np
import pytest
from pymor.models.examples import heat_equation_1d_example

import pymor_mess as pm
from pymor_mess import examples


def test_the_diode_is_sampled_where_the_slides_sample_it():
    fom = examples.diode_circuit(100).with_time_stepper(nt=100)
    rom, data = pm.residual_sampling(fom, [1e8, 1e9, 1e10, 1e12], 1e10, tol=1e-3)
    assert [mu['freq'].item() for mu in data['samples']] == [1e10, 1e8]
    assert data['converged']
    assert pm.output_error(fom.output(3e8), rom.output(3e8)) < 1e-3


def test_the_estimate_is_the_error_at_a_sample_and_follows_it_elsewhere():
    fom, test_set = heat_equation_1d_example(0.02, 20), np.geomspace(0.01, 1, 5)
    with pytest.warns(pm.AccuracyWarning, match='max_samples = 1'):
        rom, data = pm.residual_sampling(fom, test_set, components={'u': slice(None)}, pod_tol=1e-3, max_samples=1)
    errors = []
    for mu in test_set:
        U = fom.solve(mu)
        errors.append(
            np.linalg.norm((U - data['reductor'].reconstruct(rom.solve(mu))).norm()) / np.linalg.norm(U.norm())
        )
    (estimates,) = data['estimates']
    np.testing.assert_allclose(estimates[2], errors[2], rtol=1e-6)
    assert np.argmin(estimates) == np.argmin(errors)


def test_it_stops_without_progress():
    fom = heat_equation_1d_example(0.02, 20)
    with pytest.warns(pm.AccuracyWarning, match='no progress'):
        _, data = pm.residual_sampling(fom, [0.1, 1.0], tol=1e-9, components={'u': slice(None)}, pod_tol=1e-2)
    assert len(data['samples']) <= 2
