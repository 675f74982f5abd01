"""A diffused diode in two dimensions, in the basic test circuit of Hinze et al. The device's data are our choice."""

import numpy as np

from pymor_mess.core.expressions import symbol
from pymor_mess.devices.box_integration.contacts import OhmicContact
from pymor_mess.devices.box_integration.device import DriftDiffusionDevice
from pymor_mess.devices.box_integration.mesh import DeviceMesh
from pymor_mess.examples._diode_circuit import driven_circuit
from pymor_mess.examples._mesh_lines import MICROMETRE, mesh_lines
from pymor_mess.models.dae import DAEModel

_INTERVALS = 400


def planar_diode_circuit(refinement: float = 1.0) -> DAEModel:
    """A p+ n diode `d1` of 2 by 1 micrometres and 100 ohms in series, for one period of a sine of 5 V.

    Parameters
    ----------
    refinement
        A factor on the number of cells along each axis. The mesh has 1517 nodes for 1, and 3355 for 1.5.

    Returns
    -------
    A model with the parameter `freq` (1 GHz), whose output is the anode's current. Its `circuit` has one more
    parameter, the amplitude `amp`.
    """
    x = mesh_lines((0, 0.5, 0.7, 1.2, 2), (4, 6, 20, 10), refinement)
    y = mesh_lines((0, 0.1, 0.5, 1), (4, 20, 12), refinement)
    contacts = {
        'anode': OhmicContact({'x': (0, 0.5 * MICROMETRE), 'y': 0}),
        'cathode': OhmicContact({'y': MICROMETRE}),
    }
    diode = DriftDiffusionDevice(DeviceMesh.tensor(x, y, width=500 * MICROMETRE), _doping, contacts)

    circuit = driven_circuit('planar diode circuit')
    circuit.add('d1', (1, 2), diode)
    circuit.resistor('r1', 2, 0, 100.0)
    circuit.tran(1 / (_INTERVALS * symbol('freq')), 1 / symbol('freq'))
    return circuit.to_model(['freq'], ['i(d1#anode)'])


def _doping(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    beyond_window = np.maximum(x - 0.6 * MICROMETRE, 0)
    return 1e22 - 1e24 * np.exp(-(beyond_window**2 + y**2) / (0.12 * MICROMETRE) ** 2)
