"""Snapshots of a device on a mesh, with the positive densities that quasi-Fermi potentials need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sps
from pymor.parameters.base import Mu

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.core.waveforms import PiecewiseLinear
from pymor_mess.devices.box_integration.boxes import Boxes, Carrier
from pymor_mess.devices.box_integration.device import DriftDiffusionDevice
from pymor_mess.devices.junction import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.componentwise.mesh_semiconductors import find_mesh_semiconductors
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.snapshots import run_with_every_step
from pymor_mess.solvers.newton import Newton
from pymor_mess.solvers.sparse_lu import SparseLU
from pymor_mess.timestepping.bdf import BDFTimeStepper

_AGES = 1e9  # seconds: after a step this long, the state is steady
_MOST_STEPS = 400
_MOST_SNAPSHOTS = 130  # of one run
_FASTER = 4.0
_LEAST_DENSITY = 1e-60


class Snapshots(NamedTuple):
    """States of one device, as columns.

    Attributes
    ----------
    biases
        Those of the driven contacts, in thermal voltages.
    potentials
        psi less its equilibrium, for nodes and gates.
    densities, growths
        For each carrier, its densities and their time derivatives.
    is_steady
        For each state, whether it is a steady one.
    """

    biases: np.ndarray
    potentials: np.ndarray
    densities: np.ndarray
    growths: np.ndarray
    is_steady: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Snapshots]) -> Snapshots:
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def subset(self, columns: np.ndarray) -> Snapshots:
        return Snapshots(*(array[..., columns] for array in self))


def faster_run(fom: DAEModel, mu: Mu) -> TrainingRun:
    """The run with all inputs several times faster, which is the same as one with all charges that much larger."""
    run = run_with_every_step(fom.with_(charge=fom.charge.premultiplied(_FASTER * sps.eye_array(fom.order))), mu)
    return replace(run, state_times=run.state_times / _FASTER)


def transient_snapshots(boxes: Boxes, times: np.ndarray, states: np.ndarray) -> Snapshots:
    """From the device's own unknowns in a run."""
    steps = evenly(len(times), _MOST_STEPS)
    snapshots = _positive_snapshots(boxes, times[steps], states[:, steps], is_steady=False)
    return snapshots.subset(evenly(len(steps), _MOST_SNAPSHOTS)[1:])


def driven_snapshots(device: DriftDiffusionDevice, voltages: np.ndarray, times: np.ndarray | None = None) -> Snapshots:
    """Drive the device alone with a row of `voltages` for each pin: at equally spaced `times`, or else steadily."""
    is_steady = times is None
    times = _AGES * np.arange(voltages.shape[1]) if times is None else times
    circuit = Circuit()
    kelvin = device.boxes.thermal_voltage * ELEMENTARY_CHARGE / BOLTZMANN
    circuit.options = replace(circuit.options, temperature=kelvin - ZERO_CELSIUS)
    pins = [f'pin{number}' for number in range(len(voltages))]
    for pin, row in zip(pins, voltages, strict=True):
        circuit.voltage_source(pin, pin, 0, PiecewiseLinear(tuple(times), tuple(row)))
    circuit.add('device', pins, device)
    circuit.tran(times[1], times[-1])
    newton = Newton(1e-7 if is_steady else 1e-4, max_iterations=200)
    model = circuit.to_model(time_stepper=BDFTimeStepper(len(times) - 1, 1 if is_steady else 2, solver=newton))
    try:
        states = as_columns(model.solve())[find_mesh_semiconductors(model)['device'].unknowns]
    except ConvergenceError as error:
        raise ConvergenceError(f'the device fails on its own, within the voltages of its training: {error}') from None
    if is_steady:
        return _positive_snapshots(device.boxes, times, states, is_steady=True)
    return transient_snapshots(device.boxes, times, states)


def evenly(count: int, most: int) -> np.ndarray:
    """At most so many of `count` numbers, the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _positive_snapshots(boxes: Boxes, times: np.ndarray, states: np.ndarray, is_steady: bool) -> Snapshots:
    """Integrate the continuity equations once more along the potentials in `states`, so that densities stay positive.

    The full model's own are right only relative to the largest, and where they collapse, BDF makes them negative.
    """
    potentials, *changes = np.split(states, np.cumsum([len(boxes.potential), len(boxes.mesh)]))
    intrinsic, electron_lifetime, hole_lifetime = boxes.recombination
    n, p = (np.maximum(c.densities[:, None] + change, 0) for c, change in zip(boxes.carriers, changes, strict=True))
    trapping = 1 / (hole_lifetime * (n + intrinsic) + electron_lifetime * (p + intrinsic))
    densities, growths = np.zeros((2, 2, *n.shape))
    for carrier, partners, found, growth in zip(boxes.carriers, (p, n), densities, growths, strict=True):
        continuity = _Continuity(boxes, carrier)
        for k in range(len(times)):
            rate, history = (0.0, 0.0) if is_steady or not k else _positive_bdf(times[: k + 1], found[:, :k])
            sinks = rate + trapping[:, k] * partners[:, k]
            sources = history + trapping[:, k] * intrinsic**2
            found[:, k] = continuity.solve(boxes.potential + potentials[:, k], sinks, sources)
            growth[:, k] = rate * found[:, k] - history
    biases = potentials[boxes.indicators.argmax(axis=0)[boxes.pins.driven]]
    return Snapshots(biases, potentials, densities, growths, np.full(len(times), is_steady))


def _positive_bdf(times: np.ndarray, past: np.ndarray) -> tuple[float, np.ndarray]:
    """The two terms of dc/dt = rate c - history at the last time: BDF2, with a history that is bent away from zero."""
    step = times[-1] - times[-2]
    if len(times) == 2:
        return 1 / step, past[:, -1] / step
    ratio = step / (times[-2] - times[-3])
    rate = (1 + 2 * ratio) / ((1 + ratio) * step)
    loss = ratio**2 / (1 + 2 * ratio) * (past[:, -2] / past[:, -1] - 1)
    return rate, rate * past[:, -1] * np.where(loss < 0.5, 1 - loss, 0.25 / np.maximum(loss, 0.5))


class _Continuity:
    """One carrier's balances at a given potential. They are linear, and positive sources give positive densities."""

    def __init__(self, boxes: Boxes, carrier: Carrier) -> None:
        self._boxes = boxes
        self._carrier = carrier
        self._equations = sps.coo_array(boxes.equations(carrier))
        self._outflows = sps.coo_array(-(self._equations @ boxes.mesh.differences.T))
        self._contacts = np.flatnonzero(boxes.owners[: len(boxes.mesh)] >= 0)
        first, second = boxes.mesh.edges[:, self._outflows.col]
        self._rows = np.concatenate([self._outflows.row, self._outflows.row, self._equations.row, self._contacts])
        self._columns = np.concatenate([first, second, self._equations.col, self._contacts])
        self._factors = SparseLU(self._matrix(np.ones(len(self._rows))))

    def solve(self, potential: np.ndarray, sinks: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """The densities c at which the fluxes balance sources - sinks c."""
        transport = self._boxes.transport(self._carrier, potential)
        forward, backward = transport[:, self._outflows.col] * self._outflows.data
        charges = self._boxes.charges
        losses = (charges * sinks)[self._equations.col]
        # A contact's row gets the diagonal that its balance would have, so that it is the pivot of its column.
        diagonal = np.bincount(self._boxes.mesh.edges.ravel(), transport.ravel())[self._contacts]
        values = np.concatenate([forward, -backward, losses, diagonal])
        right = self._equations @ (charges * sources)
        right[self._contacts] = diagonal * self._carrier.densities[self._contacts]
        densities = self._factors.factor(self._matrix(values).data).solve(right)
        return np.maximum(densities, _LEAST_DENSITY)

    def _matrix(self, values: np.ndarray) -> sps.csc_array:
        return sps.csc_array((values, (self._rows, self._columns)))
