"""An n-channel MOSFET in two dimensions, in an inverter with a resistive load. The data are our choice."""

import numpy as np

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.waveforms import Sine
from pymor_mess.devices.box_integration.contacts import GateContact, OhmicContact
from pymor_mess.devices.box_integration.device import DriftDiffusionDevice
from pymor_mess.devices.box_integration.mesh import DeviceMesh
from pymor_mess.examples._mesh_lines import MICROMETRE, mesh_lines
from pymor_mess.models.dae import DAEModel

_INTERVALS = 400


def mosfet_inverter(refinement: float = 1.0) -> DAEModel:
    """A MOSFET `m1` of 1.2 by 0.5 micrometres, with 2 kilohms to 2 V and 20 fF to ground at its drain.

    Its pins are drain, gate, source and bulk. The gate goes from 0 to 2 V and back, in one period of a cosine.

    Parameters
    ----------
    refinement
        A factor on the number of cells along each axis. The mesh has 1813 nodes for 1, and 4015 for 1.5.

    Returns
    -------
    A model with the parameter `freq` (1 GHz), whose output is the drain's voltage. Its `circuit` has one more
    parameter, `vdd`: the supply and the gate's peak.
    """
    circuit = Circuit('mosfet inverter')
    freq = circuit.parameter('freq', 1e9)
    vdd = circuit.parameter('vdd', 2.0)
    circuit.voltage_source('vdd', 'supply', 0, vdd)
    circuit.voltage_source('vg', 'gate', 0, Sine(vdd / 2, vdd / 2, freq, phase=-90.0))
    circuit.resistor('r1', 'supply', 'drain', 2e3)
    circuit.capacitor('c1', 'drain', 0, 20e-15)
    circuit.add('m1', ('drain', 'gate', 0, 0), _mosfet(refinement))
    circuit.tran(1 / (_INTERVALS * freq), 1 / freq)
    return circuit.to_model(['freq'], ['v(drain)'])


def _mosfet(refinement: float) -> DriftDiffusionDevice:
    x = mesh_lines((0, 0.2, 0.3, 0.44, 0.76, 0.9, 1, 1.2), (4, 4, 10, 12, 10, 4, 4), refinement)
    y = mesh_lines((0, 0.002, 0.01, 0.04, 0.2, 0.3, 0.5), (4, 6, 6, 14, 4, 2), refinement)
    contacts: dict[str, OhmicContact | GateContact] = {
        'drain': OhmicContact({'x': (MICROMETRE, 1.2 * MICROMETRE), 'y': 0}),
        'gate': GateContact({'x': (0.3 * MICROMETRE, 0.9 * MICROMETRE), 'y': 0}, capacitance=3.4531e-3, offset=0.55),
        'source': OhmicContact({'x': (0, 0.2 * MICROMETRE), 'y': 0}),
        'bulk': OhmicContact({'y': 0.5 * MICROMETRE}),
    }
    return DriftDiffusionDevice(DeviceMesh.tensor(x, y, width=10 * MICROMETRE), _doping, contacts)


def _doping(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    beyond_windows = np.maximum([x - 0.25 * MICROMETRE, 0.95 * MICROMETRE - x], 0)
    lateral = np.exp(-((beyond_windows / (0.05 * MICROMETRE)) ** 2)).sum(axis=0)
    return -2e23 + 1e25 * np.exp(-((y / (0.06 * MICROMETRE)) ** 2)) * lateral
