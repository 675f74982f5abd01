"""The thermal-electric circuit of Bannenberg, Kasolis, Günther and Clemens, section III.B, with its gaps filled."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sps

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core.checks import check_count
from pymor_mess.core.waveforms import Sine
from pymor_mess.devices.junction import BOLTZMANN, ELEMENTARY_CHARGE, ZERO_CELSIUS
from pymor_mess.devices.stamping.options import Options
from pymor_mess.devices.thermal import DissipatingSource, ThermalDiode, ThermalMass
from pymor_mess.devices.thermal_wire import SelfHeatingWire
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.timestepping.multirate.stepper import MultirateTimeStepper

_AMBIENT = 300.0
_LENGTH = 0.03
_HEAT_TRANSFER = 1.0
_PRINTED_VOLTS_PER_KELVIN = 1.381e-23 / 1.602e-19


def thermal_electric(cells: int = 10000, *, parameters: Sequence[str] = ()) -> DAEModel:
    """An amplifier that drives an RC load for 0.1 s, through a self-heating wire and a diode.

    The outputs are the voltages `u3` and `u4` at the diode, the wire's temperatures `T_0`, `T_mid` and `T_N` in kelvin,
    and its resistance `R`. The state holds their rises over ambient instead.

    Parameters
    ----------
    cells
        The number of cells along the wire.
    parameters
        Which of `amp` (10 V) and `freq` (500 Hz) of the amplifier's output stay parameters of the model.

    Returns
    -------
    The model, which takes 500 averaged macro steps of 20 micro steps.
    """
    check_count('cells', cells, 2)
    circuit = Circuit('thermal-electric circuit')
    circuit.options = Options(temperature=_AMBIENT - ZERO_CELSIUS, gmin=0.0)
    drive = Sine(0.0, circuit.parameter('amp', 10.0), circuit.parameter('freq', 500.0))
    first, last = 'wire#0', f'wire#{cells}'
    wire = SelfHeatingWire(
        length=_LENGTH,
        area=_cross_section,
        cells=cells,
        resistivity=1.7e-6,
        alpha=1 / 273,
        beta=1 / 273**2,
        reference=291.0,
        transfer=_HEAT_TRANSFER,
    )
    emission = _PRINTED_VOLTS_PER_KELVIN * ELEMENTARY_CHARGE / BOLTZMANN
    circuit.add('wire', ('u2', 'u3'), wire)
    circuit.add('amplifier', ('u2', 0), DissipatingSource(drive, node=first, supply=15.0))
    circuit.add('diode', ('u3', 'u4'), ThermalDiode(last, is_=1e-12, n=emission))
    circuit.add('amplifier_body', (), _cube(first, edge=5e-4, density=2700, specific_heat=897))
    circuit.add('diode_body', (), _cube(last, edge=1.67e-4, density=2330, specific_heat=700))
    circuit.resistor('rl', 'u4', 0, 300.0)
    circuit.capacitor('c', 'u4', 0, 5e-7)
    circuit.tran(2e-4, 0.1)
    stepper = MultirateTimeStepper(500, 20, fast=('u2', 'u3', 'u4'))
    model = circuit.to_model(parameters, ['v(u4)'], time_stepper=stepper)

    assert model.unknowns is not None
    middle = [f't(wire#{i})' for i in (cells // 2, (cells + 1) // 2)]
    averaged = [['v(u3)'], ['v(u4)'], [f't({first})'], middle, [f't({last})'], ['r(wire)']]
    entries = [(1 / len(row), i, model.unknowns.names.index(name)) for i, row in enumerate(averaged) for name in row]
    weights, rows, columns = zip(*entries, strict=True)
    outputs = DeviceOperator(
        sps.csr_array((weights, (rows, columns)), (len(averaged), model.order)),
        offset=np.array([0, 0, _AMBIENT, _AMBIENT, _AMBIENT, wire.resistance(_AMBIENT)]),
    )
    return model.with_(output_functional=outputs, output_names=('u3', 'u4', 'T_0', 'T_mid', 'T_N', 'R'))


def _cross_section(x: np.ndarray) -> np.ndarray:
    return 5.4e-10 / (1 + (2 / _LENGTH) ** 2 * (_LENGTH - x) * x)


def _cube(node: str, edge: float, density: float, specific_heat: float) -> ThermalMass:
    return ThermalMass(node, density * specific_heat * edge**3, _HEAT_TRANSFER * 6 * edge**2)
