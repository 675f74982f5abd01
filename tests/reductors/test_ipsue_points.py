"""The points that IPSUE picks, against the paper's steps carried out with vectors of full length."""

import numpy as np
import pytest
from linear_models import laplacian, unit
from pymor.models.iosys import LTIModel
from sklearn.neighbors import KNeighborsRegressor

import pymor_mess as pm

N, STEPS = 60, 3
A, B, C = -laplacian(N).toarray() + 0.3 * np.eye(N, k=-1) - 0.3 * np.eye(N), unit(N, 8), unit(N, 14).T
COARSE = np.geomspace(1e-4, 1, 14)


def K(frequency):
    return 2j * np.pi * frequency * np.eye(N) - A


def basis(vectors):
    return np.linalg.qr(np.hstack([part for vector in vectors for part in (vector.real, vector.imag)]))[0]


def galerkin(matrix, V, rhs):
    return V @ np.linalg.solve(V.T @ matrix @ V, V.T @ rhs)


def estimates(history, frequencies):
    """Delta and its second part, with the bases of these steps."""
    points, dual_points = [step.point[0] for step in history], [step.dual_point[0] for step in history]
    V = basis([np.linalg.solve(K(f), B) for f in points])
    Vd = basis([np.linalg.solve(K(f).T, C.T) for f in points])
    Ve = basis([np.linalg.solve(K(f).T, C.T) for f in dict.fromkeys(points + dual_points)])
    parts = []
    for matrix in map(K, frequencies):
        residual = B - matrix @ galerkin(matrix, V, B)
        z = galerkin(matrix.T, Vd, C.T)
        e = galerkin(matrix.T, Ve, C.T - matrix.T @ z)
        parts.append([abs(z.T @ residual).item(), abs(e.T @ residual).item()])
    return np.sum(parts, axis=1), np.array(parts)[:, 1]


def history_of(**options):
    reductor = pm.IPSUEReductor(LTIModel.from_matrices(A, B, C), training_set=COARSE, moments=0, **options)
    with pytest.warns(pm.AccuracyWarning, match='max_iterations'):
        return reductor.reduce(1e-13, max_iterations=STEPS + 1).history


def check_next_step(history, count, frequencies):
    """The largest Delta gives the next point, and the largest second part among the new points the next dual one."""
    error, dual_error = estimates(history[:count], frequencies)
    assert history[count - 1].estimate == pytest.approx(error.max(), rel=1e-4)
    assert history[count].point == (frequencies[np.argmax(error)],)
    used = [step.point[0] for step in history[: count + 1]] + [step.dual_point[0] for step in history[:count]]
    assert history[count].dual_point == (frequencies[np.argmax(dual_error * ~np.isin(frequencies, used))],)


def test_algorithm_1_takes_the_largest_estimate_of_its_set():
    history = history_of(algorithm='fixed')
    for count in range(1, STEPS + 1):
        check_next_step(history, count, COARSE)


def test_algorithm_2_adds_the_fine_point_that_the_surrogate_takes_for_the_worst():
    fine, coarse = list(COARSE[:-1] * (COARSE[1] / COARSE[0]) ** 0.4), COARSE
    surrogate = KNeighborsRegressor(2, weights='distance')
    history = history_of(algorithm='published', fine_set=fine, surrogate=surrogate)
    for count in range(1, STEPS + 1):
        surrogate.fit(np.log(coarse)[:, None], np.log(estimates(history[:count], coarse)[0]))
        coarse = np.append(coarse, fine.pop(np.argmax(surrogate.predict(np.log(fine)[:, None]))))
        assert history[count - 1].training_points == len(coarse)
        check_next_step(history, count, coarse)
    assert not np.isin([step.point[0] for step in history], COARSE).all()
