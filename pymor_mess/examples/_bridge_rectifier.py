"""The rectifier of Hinze et al., "Towards parametric model order reduction for nonlinear PDE systems in networks"."""

from pymor_mess.devices.drift_diffusion.diode import DriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.examples._diode_circuit import ONE_PERIOD, driven_circuit
from pymor_mess.models.dae import DAEModel


def bridge_rectifier(cells: int = 500) -> DAEModel:
    """Drift-diffusion diodes `s1` to `s4` and a load of 100 ohms, for one period of a sine of 5 V and `freq` (1 GHz).

    The outputs are the current of `s1` and the voltage of the load. The source forms loops with diodes alone, which act
    as capacitors, so the index is 2.

    Parameters
    ----------
    cells
        The number of finite-element cells in each diode.

    Returns
    -------
    The model, with 500 steps of BDF2.
    """
    circuit = driven_circuit('bridge rectifier')
    diode = DriftDiffusionDiode(DriftDiffusionModel(cells=cells))
    for name, nodes in {'s1': (1, 2), 's2': (0, 2), 's3': (3, 0), 's4': (3, 1)}.items():
        circuit.add(name, nodes, diode)
    circuit.resistor('r1', 2, 3, 100.0)
    return circuit.to_model(['freq'], ['i(s1)', 'v(2,3)'], time_stepper=ONE_PERIOD)
