import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.devices.junction import BOLTZMANN, ELEMENTARY_CHARGE

AMBIENT = 300.15


def test_a_cooled_wire_settles_where_heating_and_cooling_balance():
    area, current, alpha, transfer, length = 1e-8, 0.2, 4e-3, 50.0, 0.1
    circuit = pm.Circuit()
    circuit.current_source('i1', 0, 'a', current)
    wire = pm.SelfHeatingWire(length=length, area=area, cells=8, alpha=alpha, reference=AMBIENT, transfer=transfer)
    circuit.add('w', ('a', 0), wire)
    model = circuit.to_model(outputs=['t(w#3)', 'v(a)'])
    heat, cooling = current**2 * 1.7e-8 / area, transfer * 2 * np.sqrt(np.pi * area)
    rise = heat / (cooling - alpha * heat)
    found = model.output_functional.apply(model.operating_point()).to_numpy()[:, 0]
    np.testing.assert_allclose(found, [rise, current * 1.7e-8 * length / area * (1 + alpha * rise)], rtol=1e-7)


def test_an_output_stage_warms_a_mass_and_the_diode_on_it():
    capacity, cooling, power, current = 1e-3, 2e-3, (15 - 5) * 5 / 500, 1e-3
    circuit = pm.Circuit()
    circuit.add('amplifier', ('out', 0), pm.DissipatingSource(pm.Pulse(0.0, 5.0), node='Chip', supply=15.0))
    circuit.resistor('load', 'out', 0, 500.0)
    circuit.add('body', (), pm.ThermalMass('chip', capacity, cooling))
    circuit.current_source('bias', 0, 'd', current)
    circuit.add('sensor', ('d', 0), pm.ThermalDiode('chip', is_=1e-13))
    circuit.tran(0.1, 2.0)
    data = circuit.to_model(outputs=['t(chip)', 'v(d)']).compute(output=True, times=True)
    kelvin = AMBIENT + power / cooling * -np.expm1(-data['times'] * cooling / capacity)
    thermal = BOLTZMANN * kelvin / ELEMENTARY_CHARGE
    saturation = 1e-13 * (kelvin / 300) ** 3 * np.exp(1.11 * (kelvin / 300 - 1) / thermal)
    np.testing.assert_allclose(AMBIENT + data['output'][0], kelvin, atol=0.01)
    np.testing.assert_allclose(data['output'][1], thermal * np.log1p(current / saturation), atol=2e-5)


def test_the_jacobians_are_the_derivatives():
    model = pm.examples.thermal_electric(4)
    values = {'v(u2)': 7.0, 'v(u3)': 5.5, 'v(u4)': 5.0, 'i(amplifier)': -0.01, 'i(wire)^2': 1e-2}
    x = np.array([values.get(name, 20.0 + i) for i, name in enumerate(model.unknowns.names)])
    space, steps = model.solution_space, np.diag(1e-6 * abs(x))
    above, below = (model.operator.apply(space.from_numpy(x[:, None] + sign * steps)).to_numpy() for sign in (1, -1))
    jacobian = model.operator.jacobian(space.from_numpy(x[:, None])).matrix.toarray()
    np.testing.assert_allclose(jacobian, (above - below) / (2 * np.diag(steps)), rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize(
    ('nodes', 'part', 'message'),
    [
        (('a', 0), lambda: pm.SelfHeatingWire(length=-1.0, area=1e-8), 'length must be'),
        (('a', 0), lambda: pm.SelfHeatingWire(length=1.0, area=lambda x: x - 0.5), 'area of a wire'),
        (('a', 0), lambda: pm.SelfHeatingWire(length=1.0, area=1e-8, resistivity=0.0), 'resistance of a wire'),
        (('a', 0), lambda: pm.ThermalDiode('chip', is_=0.0), 'positive saturation current'),
        ((), lambda: pm.ThermalMass('chip', -1.0), 'heat capacity of part'),
    ],
)
def test_senseless_values_are_refused(nodes, part, message):
    def solve():
        circuit = pm.Circuit()
        circuit.voltage_source('v1', 'a', 0, 0.1)
        circuit.add('part', nodes, part())
        circuit.to_model().operating_point()

    with pytest.raises(pm.InputError, match=message):
        solve()
