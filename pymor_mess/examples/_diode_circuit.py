"""The basic test circuit of Hinze et al., "Towards parametric model order reduction for nonlinear PDE systems in
networks"."""

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.waveforms import Sine
from pymor_mess.devices.drift_diffusion.diode import DriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.models.dae import DAEModel
from pymor_mess.solvers.newton import Newton
from pymor_mess.timestepping.bdf import BDFTimeStepper

STEPS = 500
ONE_PERIOD = BDFTimeStepper(STEPS, solver=Newton(1e-7))


def diode_circuit(cells: int = 500) -> DAEModel:
    """A drift-diffusion diode `d1` and 100 ohms in series, for one period of a sine of 5 V and `freq` (1 GHz).

    The output is the diode's current. The model's `circuit` has one more parameter, the amplitude `amp`.

    Parameters
    ----------
    cells
        The number of finite-element cells in the diode.

    Returns
    -------
    The model, with 500 steps of BDF2.
    """
    circuit = driven_circuit('diode circuit')
    circuit.add('d1', (1, 2), DriftDiffusionDiode(DriftDiffusionModel(cells=cells)))
    circuit.resistor('r1', 2, 0, 100.0)
    return circuit.to_model(['freq'], ['i(d1)'], time_stepper=ONE_PERIOD)


def driven_circuit(title: str) -> Circuit:
    """One period of a sine at node 1."""
    circuit = Circuit(title)
    freq = circuit.parameter('freq', 1e9)
    circuit.voltage_source('v1', 1, 0, Sine(0.0, circuit.parameter('amp', 5.0), freq))
    circuit.tran(1 / (STEPS * freq), 1 / freq)
    return circuit
