"""The state at the start of a transient that skips the operating point (`uic`)."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components

from pymor_mess.core.affine import Affine
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value
from pymor_mess.solvers.sparse_lu import SparseLU

_LEAST_RELATIVE_CAPACITANCE = 1e-9  # keeps the charge balance well conditioned


class InitialConditions:
    """Collects the elements' initial conditions. Unknown -1 is ground.

    A capacitor starts with the charge of its `ic`, or else of its nodes' given voltages. Where these contradict each
    other, as around a loop of capacitors, the charges are shared.
    """

    def __init__(self) -> None:
        self._values: list[tuple[np.ndarray, np.ndarray]] = []
        self._followers: list[tuple[np.ndarray, np.ndarray]] = []
        self._capacitors: list[tuple[np.ndarray, ...]] = []

    def add_values(self, unknowns: np.ndarray, values: np.ndarray) -> None:
        self._values.append((unknowns, values))

    def add_followers(self, inner: np.ndarray, outer: np.ndarray) -> None:
        """Let the `inner` nodes start at the voltages of the `outer` ones."""
        self._followers.append((inner, outer))

    def add_capacitors(
        self, nodes: np.ndarray, capacitances: np.ndarray, voltages: np.ndarray, given: np.ndarray
    ) -> None:
        """Add capacitors between the pairs of `nodes`. Their `voltages` count where `given`."""
        self._capacitors.append((nodes[0], nodes[1], capacitances, voltages, given))

    def add_junctions(self, nodes: np.ndarray, voltages: np.ndarray, given: np.ndarray) -> None:
        """Add voltages between the pairs of `nodes`, where `given`, that yield to those of capacitors."""
        self.add_capacitors(nodes[:, given], np.zeros(given.sum()), voltages[given], given[given])

    def state(self, size: int, voltages: Mapping[int, Value]) -> Affine:
        """The state of `size` unknowns, from the node `voltages` and all that was added."""
        state = np.zeros(size + 1, object)
        state[list(voltages)] = list(voltages.values())
        for unknowns, values in self._values:
            state[unknowns] = values
        state[-1] = 0.0
        result = Affine.of(state)
        if any(given.any() for *_, given in self._capacitors):
            result = result + self._shifts(state)
        leaders = np.arange(size)
        for inner, outer in self._followers:
            leaders[inner] = outer
        return result.map(lambda term: term[leaders])

    def _shifts(self, state: np.ndarray) -> Affine:
        """The change of the node voltages that gives each node the charge of its capacitors."""
        plus, minus, capacitances, voltages, given = map(np.concatenate, zip(*self._capacitors, strict=True))
        wanted = Affine.of(np.where(given, voltages - (state[plus] - state[minus]), 0.0))
        varying = np.array([isinstance(capacitance, Expression) for capacitance in capacitances])
        weights = abs(np.where(varying, 0.0, capacitances).astype(float))
        weights = np.where(varying, 1.0, np.maximum(weights / (weights.max() or 1.0), _LEAST_RELATIVE_CAPACITANCE))

        identity = sps.eye_array(len(state), format='csr')
        incidence = identity[plus] - identity[minus]
        balance = sps.csr_array(incidence.T @ sps.diags_array(weights) @ incidence)
        # The last node of each connected part stays put; that is ground, where the part holds it.
        parts = connected_components(balance, directed=False)[1]
        free = np.ones(len(state), bool)
        free[len(state) - 1 - np.unique(parts[::-1], return_index=True)[1]] = False
        factors = SparseLU(balance[free][:, free]).factor() if free.any() else None

        def shift(differences: np.ndarray) -> np.ndarray:
            change = np.zeros(len(state))
            if factors is not None:
                change[free] = factors.solve((incidence.T @ (weights * differences))[free])
            if (abs(incidence @ change - differences)[varying] > 1e-6 * abs(differences).max()).any():
                raise InputError(
                    'the initial voltages around a loop of capacitors contradict each other, and one of the '
                    'capacitances is a free parameter: give each capacitor of the loop an IC that fits'
                )
            return change

        return wanted.map(shift)
