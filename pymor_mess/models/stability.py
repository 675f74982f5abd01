"""A warning for runs that come to rest on an unstable equilibrium, as an oscillator that nothing has started does."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from pymor_mess.core.errors import AccuracyWarning
from pymor_mess.operators.bound_banks import EXACT
from pymor_mess.solvers.device_equations import DeviceEquations
from pymor_mess.solvers.sparse_lu import FACTORED
from pymor_mess.timestepping.interface import Problem, Steps

_RESTING = 3e-3  # an unknown that moves less than this share of its size is at rest
_LAST_PART = 0.25  # of the run, in which it must rest
_SAMPLES_PER_BLOCK = 16
_LEAST_GROWTH = 2.0  # e-foldings over the whole run
_FASTEST_RATE = 1e13  # per second
_SHIFT_RATIO = 100.0
_KRYLOV_VECTORS = 20
_RITZ_TOLERANCE = 1e-6


class RestWatch:
    """Follows a run of a full circuit. At its end, `check` looks for a growing mode among the unknowns at rest."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._start = problem.initial.to_numpy()[:, 0]
        self._end = self._start
        self._low = np.full(len(self._start), np.inf)
        self._high = np.full(len(self._start), -np.inf)

    @staticmethod
    def applies_to(problem: Problem) -> bool:
        """Whether the state is physical. The modes of a reduced model say nothing sure about the circuit."""
        physical = problem.unknowns is not None and problem.unknowns.view is None
        square = problem.operator.source.dim == problem.operator.range.dim
        return physical and square and isinstance(problem.equations, DeviceEquations)

    def observe(self, steps: Steps) -> None:
        """Take note of a block of accepted steps."""
        problem = self._problem
        first = np.searchsorted(steps.times, problem.end - _LAST_PART * (problem.end - problem.start))
        states = steps.states.to_numpy()[:, first:]
        if states.size:
            samples = states[:, :: -(states.shape[1] // _SAMPLES_PER_BLOCK + 1)]
            self._low = np.minimum(self._low, samples.min(axis=1))
            self._high = np.maximum(self._high, samples.max(axis=1))
            self._end = states[:, -1].copy()

    def check(self) -> None:
        """Warn if the run has ended at rest, although a disturbance would grow."""
        problem = self._problem
        assert problem.unknowns is not None
        scales = problem.unknowns.scales()
        scales.observe(self._end, True)
        resting = (self._high - self._low) * scales.weights < _RESTING
        never_moved = resting.all() and scales.distance(self._end - self._start) < _RESTING
        if not (never_moved or self._has_resting_amplifier(resting)):
            return
        for rate, mode in growing_modes(problem, self._end, scales.weights):
            leading = int(np.argmax(abs(mode)))
            if resting[leading]:
                message = (
                    f'the run rests on an unstable operating point: a disturbance of {problem.unknowns.name(leading)} '
                    f'would grow e-fold in {1 / rate:.3g} s. Start the circuit with .ic or a pulse'
                )
                warnings.warn(message, AccuracyWarning, stacklevel=2)
                return

    def _has_resting_amplifier(self, resting: np.ndarray) -> bool:
        """Whether a device with several terminal values, or an expression, sees only unknowns at rest."""
        devices = self._problem.operator.devices
        if not len(devices):
            return False
        moving_terminals = abs(devices.gather) @ (~resting).astype(float)
        moving = np.bincount(devices.input_owners, moving_terminals, len(devices)) > 0
        may_amplify = [bank.inputs > 1 or (bank.inputs > 0 and bank.law.discontinuous) for bank in devices.banks]
        return bool((np.repeat(may_amplify, [len(bank) for bank in devices.banks]) & ~moving).any())


def growing_modes(problem: Problem, x: np.ndarray, weights: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Growth rates and weighted shapes of the modes of the equations linearised at x that would show within the run.

    Arnoldi's method on (sigma C + G)^-1 sigma C finds the eigenvalues near each of a series of shifts sigma.
    """
    equations = problem.equations
    t = problem.end
    duration = problem.end - problem.start
    equations.evaluate_devices(x, t, EXACT)
    equations.move_origin(x, t)
    shift = 10 / duration

    def apply(v: np.ndarray) -> np.ndarray:
        small = 1e-6  # for laws that evaluate their charges afresh
        return weights / small * equations.solve(shift * equations.linearised_charge(x + small * v / weights, t))

    start = np.random.default_rng(0).normal(size=len(x))
    while shift < _FASTEST_RATE:
        if equations.factor(shift) == FACTORED:
            for ritz_value, mode in _ritz_pairs(apply, start):
                eigenvalue = shift * (1 - 1 / ritz_value)
                near_the_shift = shift / _SHIFT_RATIO < abs(eigenvalue) < shift * _SHIFT_RATIO
                beyond_round_off = eigenvalue.real > 10 * _RITZ_TOLERANCE * max(abs(eigenvalue), shift)
                would_show = eigenvalue.real * duration > _LEAST_GROWTH
                if near_the_shift and beyond_round_off and would_show and _is_genuine(apply, ritz_value, mode):
                    yield eigenvalue.real, mode
        shift *= _SHIFT_RATIO


def _is_genuine(apply: Callable[[np.ndarray], np.ndarray], value: complex, mode: np.ndarray) -> bool:
    """Whether the pair outlasts two more applications.

    A capacitor across a source gives a Jordan block at zero, which round-off splits into values that look converged.
    """
    twice = apply(apply(mode.real)) + 1j * apply(apply(mode.imag))
    return bool(np.linalg.norm(twice - value**2 * mode) < 1e-2 * abs(value**2) * np.linalg.norm(mode))


def _ritz_pairs(apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> Iterator[tuple[complex, np.ndarray]]:
    """The eigenvalues and vectors of `apply` that a few steps of Arnoldi's method find."""
    basis = np.zeros((_KRYLOV_VECTORS + 1, len(start)))
    hessenberg = np.zeros((_KRYLOV_VECTORS + 1, _KRYLOV_VECTORS))
    basis[0] = start / np.linalg.norm(start)
    for size in range(1, _KRYLOV_VECTORS + 1):
        vector = apply(basis[size - 1])
        length = np.linalg.norm(vector)
        if not np.isfinite(length):
            return
        for _ in range(2):
            products = basis[:size] @ vector
            vector -= products @ basis[:size]
            hessenberg[:size, size - 1] += products
        remainder = hessenberg[size, size - 1] = np.linalg.norm(vector)
        if remainder <= 1e-9 * length:  # the space is invariant
            break
        basis[size] = vector / remainder
    values, vectors = np.linalg.eig(hessenberg[:size, :size])
    for value, coefficients in zip(values, vectors.T, strict=True):
        if remainder * abs(coefficients[-1]) < _RITZ_TOLERANCE * abs(value):
            yield complex(value), coefficients @ basis[:size]
