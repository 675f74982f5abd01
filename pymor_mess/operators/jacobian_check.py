"""A check of a model's derivatives, for the authors of device laws."""

import numpy as np
from pymor.models.interface import Model
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.expressions import bindings_of
from pymor_mess.operators.bound_banks import EXACT


def jacobian_errors(
    model: Model, states: VectorArray | np.ndarray, mu: MuLike | None = None, *, step: float = 1e-6
) -> dict[str, float]:
    """Compare the derivatives of the devices in `model` with central differences, at each of the `states`.

    Parameters
    ----------
    states
        A VectorArray, or an array with one state in each column.
    step
        The change of each terminal value.
    model
        A `DAEModel` of a circuit.
    mu
        Values for the model's parameters. The default is their nominal values, if it has any.

    Returns
    -------
    The largest error of each law by its name, relative to the derivative itself and less the difference's own error.
    Correct laws give less than 1e-5, unless a state lies on a kink.
    """
    devices = model.operator.devices
    bound = devices.bind(bindings_of(model.complete(mu)))
    outputs, inputs = devices.jacobian_entries
    places = np.arange(len(devices.input_owners)) - np.searchsorted(devices.input_owners, devices.input_owners)

    def values(terminals: np.ndarray) -> np.ndarray:
        bound.evaluate(terminals, 0.0, EXACT)
        return bound.f[outputs]

    def differences(terminals: np.ndarray, step: float) -> np.ndarray:
        total = np.zeros(len(inputs))
        for place in np.unique(places):
            change = step * (places == place)
            total += (places[inputs] == place) * (values(terminals + change) - values(terminals - change))
        return total / (2 * step)

    errors = np.zeros(len(inputs))
    for state in np.asarray(states.to_numpy() if hasattr(states, 'to_numpy') else states, float).T:
        terminals = devices.gather @ state + devices.offset
        found = differences(terminals, step)
        uncertainty = abs(found - differences(terminals, 2 * step)) + 1e-13 * abs(values(terminals)) / step
        claimed = bound.jacobian
        size = np.maximum(np.maximum(abs(claimed), abs(found)), np.finfo(float).tiny)
        errors = np.maximum(errors, np.nan_to_num((abs(claimed - found) - uncertainty) / size, nan=np.inf))

    worst: dict[str, float] = {}
    ends = np.cumsum([len(bank) * bank.inputs * bank.outputs for bank in devices.banks])
    for bank, part in zip(devices.banks, np.split(errors, ends), strict=False):
        worst[bank.law.name] = max(worst.get(bank.law.name, 0.0), float(part.max(initial=0.0)))
    return worst
