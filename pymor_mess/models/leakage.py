"""The warning for an operating point that depends on currents which a device's law does not resolve."""

import warnings

import numpy as np
from pymor.core.exceptions import InversionError
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.arrays import dense
from pymor_mess.core.errors import AccuracyWarning
from pymor_mess.core.expressions import bindings_of
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.factorisations import factorise
from pymor_mess.solvers.scales import VOLTAGE, Unknowns
from pymor_mess.timestepping.interface import Problem

#: The shift that is worth a warning, as a share of the largest node voltage.
_SHARE_OF_NODES = 1e-3
#: The same as a share of the device's own voltage. A false leakage can all but short it, and so hide its own effect.
_SHARE_OF_DEVICE = 0.1


def warn_of_leakage(problem: Problem, state: VectorArray) -> None:
    """Warn if the `current_error` of a device would move the operating point `state`, to first order."""
    operator = problem.operator
    if not isinstance(operator, DeviceOperator):
        return
    devices = operator.devices
    if all(bank.law.current_error is None for bank in devices.banks):
        return
    x, mu = state.to_numpy()[:, 0], problem.mu.at_time(problem.start)
    terminals = devices.gather @ x + devices.offset
    names, voltage_rows, current_rows, errors = _uncertain_currents(operator, terminals, bindings_of(mu))
    if not names:
        return
    try:
        factors = factorise(operator.jacobian(state, mu).matrix)
    except InversionError:  # there is no first-order effect to judge by
        return
    shifts = factors.solve(dense(operator.scatter[:, current_rows]) * errors)
    own_shifts = abs(np.diagonal(devices.gather[voltage_rows] @ shifts))
    node_shifts, largest_voltage = _node_shifts(problem.unknowns, x, shifts)
    decisive = node_shifts > _SHARE_OF_NODES * largest_voltage
    decisive |= own_shifts > _SHARE_OF_DEVICE * abs(terminals[voltage_rows])
    if decisive.any():
        worst = np.argmax(np.where(decisive, np.maximum(node_shifts, own_shifts), -1))
        message = (
            f'leakage decides the operating point: the current of {names[worst]} is known only to about '
            f'{errors[worst]:.0e} A, which is enough to move the voltages. Use the full device, or a lower tolerance'
        )
        warnings.warn(message, AccuracyWarning, stacklevel=4)


def _uncertain_currents(
    operator: DeviceOperator, terminals: np.ndarray, bindings: dict[str, float]
) -> tuple[list[str], list[int], list[int], np.ndarray]:
    """For the devices with an error: the names, the places of the first terminal value and output, and the errors."""
    names, voltage_rows, current_rows, errors = [], [], [], []
    first_terminal = first_output = 0
    for bank in operator.devices.banks:
        if bank.law.current_error is not None:
            own = terminals[first_terminal:][: len(bank) * bank.inputs].reshape(len(bank), bank.inputs)
            found = bank.law.current_error(own, bank.table(bindings), bank.shared)
            for device in np.flatnonzero(found).tolist():
                names.append(bank.name(device))
                voltage_rows.append(first_terminal + device * bank.inputs)
                current_rows.append(first_output + device * bank.outputs)
                errors.append(found[device])
        first_terminal += len(bank) * bank.inputs
        first_output += len(bank) * bank.outputs
    return names, voltage_rows, current_rows, np.array(errors)


def _node_shifts(unknowns: Unknowns | None, x: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, float]:
    """The largest change of a node voltage in each column of `shifts`, and the largest node voltage of `x`."""
    if unknowns is None:
        return np.zeros(shifts.shape[1]), 0.0
    if unknowns.view is not None:
        x = unknowns.view @ x + (0.0 if unknowns.offset is None else unknowns.offset)
        shifts = unknowns.view @ shifts
    is_voltage = np.array([quantity.name == VOLTAGE.name for quantity in unknowns.quantities])[unknowns.kinds]
    return abs(shifts[is_voltage]).max(axis=0, initial=0.0), abs(x[is_voltage]).max(initial=0.0)
