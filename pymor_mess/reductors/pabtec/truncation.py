"""The order of a PABTEC model, the checks of what the theory promises, and the way back to the ports' variables."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pymor.models.iosys import LTIModel
from pymor.operators.numpy import NumpyMatrixOperator

from pymor_mess.algorithms.state_space import StateSpace, largest_norm
from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import check_count, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.ports import PortModel
from pymor_mess.reductors.pabtec.balancing import NOISE, Balancing, RoundOffError, not_converged
from pymor_mess.reductors.pabtec.problem import terminated_network

_MARGIN = 1e-6
#: What a scattering model keeps of the margin: at 50 ohms, an open pin leaks through 1e11 ohms.
_LAST_MARGIN = 1e-9
_LEAST_TOLERANCE = 1e-10
_CHECKED_POLES = 8
_ORDERS_TRIED = 3
_CHEAP_SOLVES = 2000


class Truncation(NamedTuple):
    """A reduced H that has passed the checks. It is that of `balancing`, with the gain adjusted by about the margin."""

    system: StateSpace
    bound: float
    checks: dict[str, float]
    balancing: Balancing


class Truncator:
    """The work of `PABTECReductor`. It keeps the Gramian from one truncation to the next."""

    def __init__(self, fom: LTIModel | DAEModel, impedance: float | None = None, mu: MuLike | None = None) -> None:
        impedance = None if impedance is None else check_positive('impedance', impedance)
        self.fom = fom
        self.network, self.ports = terminated_network(fom, impedance, mu)
        self._balancing: Balancing | None = None
        self._responses: dict[complex, np.ndarray] = {}

    def truncate(self, r: int | None, tol: float | None) -> Truncation:
        if (r is None) == (tol is None):
            raise InputError('give either the order r or the tolerance tol')
        if tol is None:
            check_count('r', r)
        elif not _LEAST_TOLERANCE <= check_positive('tol', tol) < 1:
            raise InputError(f'tol must be at least {_LEAST_TOLERANCE:g} and below 1, got {tol!r}')
        widest = 1e-4 if tol is None else tol / 2
        margins = np.unique(np.minimum([min(_MARGIN, widest / 2), 1e-5, 1e-4, 1e-3], widest))
        for margin in margins:
            if self._balancing is None or self._balancing.margin != margin:
                self._balancing = Balancing(self.network, float(margin))
            try:
                return self._first_sound(self._balancing, self._orders(self._balancing, r, tol), tol)
            except (RoundOffError, np.linalg.LinAlgError) as error:
                self._balancing = None
                cause = str(error)
        raise not_converged(cause, len(self.ports.terminals))

    @staticmethod
    def _orders(balancing: Balancing, r: int | None, tol: float | None) -> list[int]:
        if tol is None:
            balancing.refine(lambda: min(balancing.margin + 2 * balancing.values[r:].sum(), 1e-3))
            return [min(r or 0, int(np.count_nonzero(balancing.values > 1e-2 * balancing.margin)))]
        balancing.refine(lambda: tol)
        values = np.append(balancing.values, 0.0)
        distinct = np.append(True, values[1:] < (1 - 1e-6) * values[:-1])  # equal values have no order among them
        orders = np.flatnonzero((balancing.bounds() <= tol) & distinct & np.append(True, values[:-1] > NOISE))
        if not len(orders):
            raise RoundOffError(f'round-off keeps the error bound above {tol:g}')
        return orders[:_ORDERS_TRIED].tolist()

    def _first_sound(self, balancing: Balancing, orders: list[int], tol: float | None) -> Truncation:
        for order in orders[:-1]:
            with suppress(RoundOffError):
                return self._checked(balancing, order, tol)
        return self._checked(balancing, orders[-1], tol)

    def _checked(self, balancing: Balancing, order: int, tol: float | None) -> Truncation:
        """The theory holds for the exact Gramian, so measure what it promises."""
        system = balancing.truncation(order)
        bound = float(balancing.bounds()[order])
        poles = np.linalg.eigvals(system.A)
        if (poles.real >= 0).any():
            raise RoundOffError(f'the model of order {order} is not stable')
        peak = system.peak_gain()
        most = 1 - (_LAST_MARGIN if self.ports.waves else balancing.margin)
        gain = min(1 / (1 - balancing.margin) if self.ports.waves else 1.0, most / max(peak, 1e-300))
        system = system.scaled(gain)
        bound = bound * max(gain, 1) + max(1 - gain, 0) * peak
        if not self.ports.waves:  # an impedance or admittance that grows like s is stored as huge terms that cancel
            bound += 100 * float(np.finfo(float).eps / np.linalg.norm(np.eye(len(system.D)) + system.D, -2))
        returned = np.linalg.eigvals(self._in_port_variables(system).A)
        if (returned.real >= 0).any():
            raise RoundOffError(f'the model of order {order} is not stable with open or shorted ports')
        points = self._check_points(poles)
        values = system.response(points)
        signs = self.network.port_signs
        checks = {
            'sampled_error': largest_norm(self._full_response(points) - values),
            'peak_gain': gain * peak,
            'largest_real_part': float(returned.real.max(initial=-np.inf)),
            'asymmetry': largest_norm(values - np.outer(signs, signs) * values.transpose(0, 2, 1)),
        }
        if not checks['sampled_error'] <= bound <= (tol or np.inf) or checks['asymmetry'] > balancing.margin:
            figures = ', '.join(f'{name.replace("_", " ")} {value:.1e}' for name, value in checks.items())
            raise RoundOffError(f'the model of order {order} fails its checks (bound {bound:.1e}, {figures})')
        return Truncation(system, bound, checks, balancing)

    def _check_points(self, poles: np.ndarray) -> np.ndarray:
        """Points in each decade with dynamics, and the sharpest resonances. A small network gets more of both."""
        density = 4 if self.network.E.shape[0] <= _CHEAP_SOLVES else 1
        low, high = np.log10(self.network.active_points(1e-3)[[0, -1]])
        ringing = poles[poles.imag > -poles.real]
        sharpest = ringing[np.argsort(-ringing.real / ringing.imag)[: density * _CHECKED_POLES]]
        grid = 10 ** np.arange(low, high + 0.1, 0.5 / density)
        return 1j * np.concatenate([grid, sharpest.imag, self.network.resonances.imag])

    def _full_response(self, points: np.ndarray) -> np.ndarray:
        new = [s for s in points if s not in self._responses]
        self._responses.update(zip(new, self.network.response(new), strict=True))
        return np.array([self._responses[s] for s in points])

    def _in_port_variables(self, system: StateSpace) -> StateSpace:
        if self.ports.waves:
            return system.scaled(-1.0)
        units = self.ports.impedance ** (self.ports.signs / 2)
        return system.graded_moebius().scaled(units, units)

    def model(self, truncation: Truncation) -> PortModel:
        A, B, C, D = self._in_port_variables(truncation.system)
        if not len(A):  # pyMOR's algorithms need a state
            A = -np.eye(1)
            B = np.zeros((1, len(D)))
            C = np.zeros((len(D), 1))
        values = truncation.balancing.values
        return PortModel(
            **dict(zip('ABCD', map(NumpyMatrixOperator, (A, B, C, D)), strict=True)),
            ports=self.ports,
            error_bound=truncation.bound,
            characteristic_values=values[values > NOISE],
            checks=truncation.checks,
            name=f'{self.fom.name}_reduced',
        )
