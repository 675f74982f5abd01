"""The diode chain of Bannenberg, Kasolis, Günther and Clemens, equations (23) to (25)."""

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.checks import check_count
from pymor_mess.core.waveforms import PiecewiseLinear
from pymor_mess.devices.diode import Diode, DiodeModel
from pymor_mess.devices.junction import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from pymor_mess.devices.passive import Capacitor, Resistor
from pymor_mess.devices.stamping.options import Options
from pymor_mess.models.dae import DAEModel
from pymor_mess.timestepping.bdf import BDFTimeStepper

_THERMAL_VOLTAGE = 0.0256


def diode_chain(size: int = 40002) -> DAEModel:
    """A chain of diodes with 10 kOhm and 1 pF at each node, whose input falls from 20 V to 5 V at 10 ns.

    Unknown i is the voltage of node i, with the source at node 0; the last is the source current. It takes 700
    implicit Euler steps from the operating point. The outputs are nodes 1, 5, 10 and 20.

    Only about 30 nodes ever move, so every reduction method looks good on it.

    Parameters
    ----------
    size
        The number of unknowns, which is two more than that of the diodes.

    Returns
    -------
    The model, without parameters.
    """
    diodes = check_count('size', size, 3) - 2
    circuit = Circuit('diode chain')
    circuit.options = Options(gmin=0.0)
    circuit.voltage_source('v1', 'n0', 0, PiecewiseLinear((10e-9, 11e-9), (20.0, 5.0)))
    emission = _THERMAL_VOLTAGE * ELEMENTARY_CHARGE / (BOLTZMANN * (27 + ZERO_CELSIUS))
    diode = Diode(DiodeModel(is_=1e-14, n=emission))
    resistor = Resistor(1e4)
    capacitor = Capacitor(1e-12)
    for i in range(1, diodes + 1):
        circuit.add(f'd{i}', (f'n{i - 1}', f'n{i}'), diode)
        circuit.add(f'r{i}', (f'n{i}', 0), resistor)
        circuit.add(f'c{i}', (f'n{i}', 0), capacitor)
    circuit.tran(0.1e-9, 70e-9)
    outputs = [f'v(n{i})' for i in (1, 5, 10, 20) if i <= diodes]
    return circuit.to_model(outputs=outputs, time_stepper=BDFTimeStepper(700, order=1))
