"""How far the DC current of a reduced diode can be trusted.

A blocking junction carries picoamperes. A reduced one carries instead what its basis leaves of the balance between
drift and diffusion, and about as much again at a small forward bias. So its own current in reverse is its error.
"""

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.affine import Affine
from pymor_mess.operators.banks import Bank, DeviceLaw, Devices
from pymor_mess.operators.bound_banks import EXACT

# In thermal voltages: the reverse biases at which the current is sampled. Up to the first, the error grows linearly.
_SAMPLED_BIASES = np.arange(2.0, 17.0, 2.0)
_NO_BIAS = 1e-6
_NEWTON_ITERATIONS, _NEWTON_RTOL = 10, 1e-6


def current_errors(law: DeviceLaw, v: np.ndarray, p: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """An estimate of the error in each device's current, at the terminal values of an operating point."""
    errors = np.zeros(len(v))
    for device, (terminals, barriers) in enumerate(zip(v, p, strict=True)):
        steepness = barriers[np.argmax(abs(barriers))]  # negative if the cathode is the p side
        bias = steepness * terminals[0]
        if abs(bias) > _NO_BIAS:
            diode = _LoneDiode(law, len(terminals), barriers, shared)
            floor = diode.largest_current(-_SAMPLED_BIASES / steepness) * min(abs(bias) / _SAMPLED_BIASES[0], 1)
            blocking = (barriers * terminals[0] <= 0).all()
            errors[device] = max(floor, abs(diode.evaluate(terminals)[0][0])) if blocking else floor
    return errors


class _LoneDiode:
    """One device without a circuit."""

    def __init__(self, law: DeviceLaw, size: int, barriers: np.ndarray, shared: np.ndarray) -> None:
        bank = Bank(law, size, size, Affine.of(barriers[None]), shared)
        self._size = size
        self._bound = Devices((bank,), sps.eye_array(size, format='csr'), np.zeros(size)).bind({})

    def evaluate(self, terminals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._bound.evaluate(np.ascontiguousarray(terminals), 0.0, EXACT)
        return self._bound.f, self._bound.jacobian.reshape(self._size, self._size)

    def largest_current(self, voltages: np.ndarray) -> float:
        """Of the steady states at these voltages, which lead away from 0, as far as the device has one."""
        terminals, largest = np.zeros(self._size), 0.0
        for voltage in voltages:
            terminals[0] = voltage
            if not self._settle(terminals):
                break
            largest = max(largest, abs(self.evaluate(terminals)[0][0]))
        return largest

    def _settle(self, terminals: np.ndarray) -> bool:
        """Newton's method for the states, in place. Return whether it converged."""
        for _ in range(_NEWTON_ITERATIONS):
            f, jacobian = self.evaluate(terminals)
            try:
                update = np.linalg.solve(jacobian[1:, 1:], f[1:])
            except np.linalg.LinAlgError:
                return False
            terminals[1:] -= update
            if abs(update).max() <= _NEWTON_RTOL * abs(terminals[1:]).max():
                return True
        return False
