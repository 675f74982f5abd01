"""Steady states of a drift-diffusion device on its own: thermal equilibrium, and under a bias."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.affine import Affine
from pymor_mess.core.errors import AccuracyWarning, ConvergenceError
from pymor_mess.devices.drift_diffusion.fem import Constants, Discretisation, shockley_read_hall
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.devices.junction import ELEMENTARY_CHARGE
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.devices.stamping.options import Options
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.operating_point import DCSettings
from pymor_mess.operators.banks import Bank, DeviceLaw, Devices
from pymor_mess.operators.device import DeviceOperator

# If the potential changes by more thermal voltages than this across a cell, small currents are off by 25 % and more.
_LARGEST_DROP = 1.0


def discretise(model: DriftDiffusionModel) -> Discretisation:
    """Scale the equations, and solve them at zero bias. Warns of a mesh that is too coarse."""
    nodes = model.nodes()
    doping = model.cell_doping(nodes)
    constants = _scale(model, doping)
    widths, doping = np.diff(nodes) / constants.length_unit, doping / constants.density_unit
    contacts = np.arcsinh(model.doping_at(nodes[[0, -1]]) / (2 * model.intrinsic_density))
    constants = constants._replace(anode_potential=contacts[0])
    zero = np.zeros(len(widths))
    absolute = Discretisation(constants, widths, zero, zero, zero, np.zeros(len(nodes)))
    advice = 'use more cells, or a graded mesh'
    try:
        # Boltzmann's densities are close to the equilibrium of the mixed elements, but are not it.
        guess = _boltzmann_state(absolute, doping, contacts)
        state = _stationary_state(absolute, doping, contacts, guess)
    except ConvergenceError as error:
        raise ConvergenceError(f'the semiconductor has no equilibrium on {len(widths)} cells: {advice}') from error
    electrons, holes, gradient = (state[absolute.rows[field]] for field in ('n', 'p', 'g'))
    drop = abs(absolute.mass('g') @ gradient).max()
    if drop > _LARGEST_DROP:
        message = f'the potential changes by {drop:.1f} thermal voltages in one of {len(widths)} cells, '
        warnings.warn(f'{message}so small currents are wrong: {advice}', AccuracyWarning, stacklevel=2)
    rates = shockley_read_hall(electrons, holes, np.array(constants))[0]
    return replace(absolute, electrons=electrons, holes=holes, recombination=rates, gradient=gradient)


def biased_states(discretisation: Discretisation, voltages: np.ndarray) -> np.ndarray:
    """The fields' unknowns at each voltage, as columns. Each solve starts from the one before."""
    operator = _field_operator(discretisation)
    states, drive = [np.zeros(operator.source.dim)], np.zeros(operator.source.dim)
    drive[discretisation.rows['g'][0]] = 1 / discretisation.constants.voltage_unit
    for voltage in voltages:
        states.append(_root(operator.with_(offset=voltage * drive), states[-1]))
    return np.column_stack(states[1:])


def boltzmann_potential(matrix: sps.sparray, offset: np.ndarray, charges: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Solve Poisson's equation in equilibrium, matrix psi + offset + charges (exp(psi) - exp(-psi)) = 0."""
    identity = sps.eye_array(len(guess), format='csr')
    bank = Bank(_BOLTZMANN_CHARGE, 1, 1, Affine.of(2 * charges[:, None]))
    return _root(DeviceOperator(matrix, Devices((bank,), identity, np.zeros(len(guess))), identity, offset), guess)


def _scale(model: Any, doping: np.ndarray) -> Constants:
    density = max(abs(doping).max(), model.intrinsic_density)
    time = model.length**2 / (model.electron_mobility * model.thermal_voltage)
    return Constants(
        intrinsic_density=model.intrinsic_density / density,
        electron_lifetime=model.electron_lifetime / time,
        hole_lifetime=model.hole_lifetime / time,
        debye_squared=model.permittivity * model.thermal_voltage / (ELEMENTARY_CHARGE * density * model.length**2),
        mobility_ratio=model.hole_mobility / model.electron_mobility,
        anode_potential=0.0,
        time_unit=time,
        current_unit=model.area * ELEMENTARY_CHARGE * density * model.length / time,
        voltage_unit=model.thermal_voltage,
        length_unit=model.length,
        density_unit=density,
    )


def _boltzmann_state(absolute: Discretisation, doping: np.ndarray, contacts: np.ndarray) -> np.ndarray:
    """Solve Poisson's equation for n = ni exp(psi) and p = ni exp(-psi), with a lumped mass matrix."""
    widths, intrinsic = absolute.widths, absolute.constants.intrinsic_density
    distances = absolute.mass('g').sum(axis=1)
    links = absolute.constants.debye_squared / distances
    matrix = sps.diags_array([-links[1:-1], links[:-1] + links[1:], -links[1:-1]], offsets=(-1, 0, 1))
    offset = -widths * doping
    offset[[0, -1]] -= links[[0, -1]] * contacts
    psi = boltzmann_potential(matrix, offset, intrinsic * widths, np.arcsinh(doping / (2 * intrinsic)))
    gradient = np.diff(psi, prepend=contacts[0], append=contacts[1]) / distances
    return np.concatenate(
        [psi, intrinsic * np.exp(psi), intrinsic * np.exp(-psi), gradient, 0 * gradient, 0 * gradient]
    )


def _stationary_state(
    absolute: Discretisation, doping: np.ndarray | float, contacts: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    rows, intrinsic = absolute.rows, absolute.constants.intrinsic_density
    offset = np.zeros(len(guess))
    offset[rows['psi']] = absolute.widths * doping
    boundary = {'g': contacts, 'jn': intrinsic * np.exp(contacts), 'jp': -intrinsic * np.exp(-contacts)}
    for field, values in boundary.items():
        offset[rows[field][[0, -1]]] = values * (1, -1)
    return _root(_field_operator(absolute).with_(offset=offset), guess)


def _field_operator(discretisation: Discretisation) -> DeviceOperator:
    mna = Assembler((), {}, Options())
    discretisation.stamp(mna, 'semiconductor', GROUND, GROUND, GROUND)
    return mna.operators()[1]


def _root(operator: DeviceOperator, guess: np.ndarray) -> np.ndarray:
    return DAEModel(None, operator, operator, dc=DCSettings(Affine.of(guess))).operating_point().to_numpy()[:, 0]


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for cell in range(len(v)):
        f[cell, 0], jacobian[cell, 0, 0] = p[cell, 0] * math.sinh(v[cell, 0]), p[cell, 0] * math.cosh(v[cell, 0])


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for cell in range(len(v)):
        step = v[cell, 0] - safe[cell, 0]
        safe[cell, 0] = v[cell, 0] if abs(step) < 1 else safe[cell, 0] + math.copysign(1 + math.log(abs(step)), step)


_BOLTZMANN_CHARGE = DeviceLaw('boltzmann-charge', _evaluate, limit=_limit, sizes=(1, 1, 1, 0))
