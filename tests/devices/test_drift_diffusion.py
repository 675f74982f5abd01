import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess import DriftDiffusionDiode, DriftDiffusionModel, examples, semiconductor_fields

from support import DATA

Q = 1.602176634e-19
GRADED = DriftDiffusionModel(cells=250, grading=10)


def devsim(name):
    return np.loadtxt(DATA / 'drift_diffusion' / f'{name}.csv', delimiter=',', skiprows=1).T


def biased(model, **element):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, circuit.parameter('v', 0.0))
    circuit.add('d1', (1, 0), DriftDiffusionDiode(model, **element))
    return circuit.to_model(['v'], ['i(d1)'])


def dc_currents(fom, voltages):
    return np.array([fom.output_functional.apply(fom.operating_point({'v': v})).to_numpy().item() for v in voltages])


@pytest.mark.parametrize('frequency', ['1e9', '1e10'])
def test_transient_agrees_with_devsim(frequency):
    times, _, _, current = devsim(f'transient_{frequency}Hz')
    data = examples.diode_circuit(2501).compute(output=True, times=True, mu=float(frequency))
    error = np.interp(times, data['times'], data['output'][0]) - current
    assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(current)
    assert abs(error).max() < 1e-3 * np.ptp(current)


def test_dc_agrees_with_devsim_over_twelve_decades():
    voltages, currents = devsim('dc_iv')[:, ::-3]
    assert dc_currents(biased(DriftDiffusionModel(cells=2501)), voltages) == pytest.approx(currents, rel=1e-2, abs=0)


def test_dc_converges_with_the_square_of_the_cell_width():
    voltages, currents = devsim('dc_iv')
    exact = currents[np.isclose(voltages, 0.5)]
    errors = [dc_currents(biased(DriftDiffusionModel(cells=cells)), [0.5]) / exact - 1 for cells in (1000, 2000, 4000)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.1)


def test_a_graded_mesh_needs_fewer_cells():
    voltages, currents = devsim('dc_iv')[:, ::-6]
    model = DriftDiffusionModel(cells=1000, grading=20)
    widths = np.diff(model.nodes())
    assert widths.max() / widths.min() == pytest.approx(20, rel=0.05)
    assert dc_currents(biased(model), voltages) == pytest.approx(currents, rel=1e-2, abs=0)


def test_equilibrium_agrees_with_devsim():
    fom = biased(DriftDiffusionModel(cells=2000, grading=20))
    fields = semiconductor_fields(fom, fom.operating_point())
    positions, potential = devsim('equilibrium_potential')
    assert np.interp(positions, fields['centres'], fields['potential'][:, 0]) == pytest.approx(potential, abs=2e-4)
    assert abs(fields['field']).max() == pytest.approx(devsim('equilibrium')[1], rel=1e-3)
    assert fields['electrons'] * fields['holes'] == pytest.approx(1.4e16**2, rel=1e-2)


def test_a_uniform_bar_is_a_resistor_beside_a_capacitor():
    material = {'length': 3e-6, 'area': 2e-10, 'permittivity': 2e-10, 'hole_mobility': 0.02}
    fom = biased(DriftDiffusionModel(doping=lambda x: -1e21, cells=20, **material), area=1.5, m=2)
    s = 2j * np.pi * 1e10
    admittance = 3 * 2e-10 / 3e-6 * (Q * 1e21 * 0.02 + s * 2e-10)
    assert fom.to_lti().transfer_function.eval_tf(s).item() == pytest.approx(admittance, rel=1e-8)
    fields = semiconductor_fields(fom, fom.operating_point({'v': 0.3}))
    assert fields['hole_current'] == pytest.approx(Q * 1e21 * 0.02 * 1e5)
    assert fields['field'] == pytest.approx(1e5)


def test_reverse_capacitance_is_that_of_the_depletion_layer():
    acceptors, donors, bias = 5e22, 1e23, 4.0
    model = DriftDiffusionModel(acceptors=acceptors, donors=donors, length=2e-6, cells=600, grading=4)
    barrier = 0.0259 * (np.log(acceptors * donors / 1.4e16**2) - 2) + bias
    width = np.sqrt(2 * 1.03545e-10 * barrier / Q * (1 / acceptors + 1 / donors))
    admittance = biased(model).to_lti({'v': -bias}).transfer_function.eval_tf(1e6j).item()
    assert admittance.imag / 1e6 == pytest.approx(1.03545e-10 * 1e-9 / width, rel=1e-3, abs=0)


def test_three_ways_to_give_a_profile_agree():
    positions, values = [4e-7, 6e-7], [-1e22, 3e22]
    models = [
        DriftDiffusionModel(acceptors=1e22, donors=3e22, junction_width=2e-7, cells=200),
        DriftDiffusionModel(doping=(positions, values), mesh=np.linspace(0, 1e-6, 201)),
        DriftDiffusionModel(doping=lambda x: np.interp(x, positions, values), cells=200),
    ]
    first, *others = (dc_currents(biased(model), [0.6]).item() for model in models)
    assert others == pytest.approx([first, first], rel=1e-9)
    mirrored = DriftDiffusionModel(doping=(positions, values[::-1]), cells=200)
    assert dc_currents(biased(mirrored), [-0.6]) == pytest.approx(-first, rel=1e-7)


def test_a_cut_cell_takes_the_mean_doping():
    model = DriftDiffusionModel(acceptors=1.0, donors=3.0, junction=0.3e-6, cells=4)
    assert model.cell_doping(model.nodes()) == pytest.approx([-1, 0.2 * -1 + 0.8 * 3, 3, 3])


def test_an_inductor_rings_with_the_junction_under_error_control():
    circuit, inductance = pm.Circuit(), 1e-4
    circuit.voltage_source('v1', 1, 0, pm.PiecewiseLinear((0.0, 1e-9), (2.0, 2.01)))
    circuit.inductor('l1', 1, 2, inductance)
    circuit.add('d1', (0, 2), DriftDiffusionDiode(GRADED))
    circuit.capacitor('c1', 2, 0, 1e-13)
    circuit.tran(1e-10, 1e-7)
    data = circuit.to_model(outputs=['v(2)']).compute(output=True, times=True)
    junction = biased(GRADED).to_lti({'v': -2.01}).transfer_function.eval_tf(1e8j).item().imag / 1e8
    omega, times = 1 / np.sqrt(inductance * (junction + 1e-13)), data['times'][10:]
    ringing = (np.sin(omega * times) - np.sin(omega * (times - 1e-9))) / (omega * 1e-9)
    assert data['output'][0, 10:] == pytest.approx(2.01 - 0.01 * ringing, abs=2e-4)


def test_a_current_source_finds_the_voltage_of_devsim():
    voltages, currents = devsim('dc_iv')
    circuit = pm.Circuit()
    circuit.current_source('i1', 0, 1, circuit.parameter('i', 0.0))
    circuit.add('d1', (1, 0), DriftDiffusionDiode(DriftDiffusionModel(cells=1000, grading=20)))
    fom = circuit.to_model(['i'], ['v(1)'])
    for voltage, current in zip(voltages[-1:20:-5], currents[-1:20:-5], strict=True):
        assert fom.operating_point({'i': current}).to_numpy()[0, 0] == pytest.approx(voltage, abs=5e-4)


def test_the_area_may_be_a_parameter_but_the_doping_may_not():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, 0.6)
    model = DriftDiffusionModel(acceptors=circuit.parameter('na', 9.94e21), cells=250, grading=10)
    circuit.add('d1', (1, 0), DriftDiffusionDiode(model, circuit.parameter('size', 1.0)))
    fom = circuit.to_model(['size'], ['i(d1)'])
    current = fom.output_functional.apply(fom.operating_point({'size': 3.0})).to_numpy()[0]
    assert current == pytest.approx(3 * dc_currents(biased(GRADED), [0.6]))
    with pytest.raises(pm.InputError, match='d1: the acceptors of a drift-diffusion model must be fixed'):
        circuit.to_model(['na'])


@pytest.mark.parametrize('cells', [250, 350, 500])
def test_high_injection_does_not_end_at_a_false_solution(cells):
    voltages, currents = devsim('dc_iv')[:, -4:]
    found = dc_currents(biased(DriftDiffusionModel(cells=cells, grading=10)), voltages)
    assert found == pytest.approx(currents, rel=0.03)


def test_a_coarse_mesh_warns():
    with pytest.warns(pm.AccuracyWarning, match='use more cells'):
        biased(DriftDiffusionModel(cells=150))


@pytest.mark.parametrize(
    ('settings', 'message'),
    [
        ({'length': -1.0}, 'length must be a positive'),
        ({'cells': 2}, 'cells must be a whole number of at least 4'),
        ({'cells': 10.5}, 'cells must be a whole number'),
        ({'junction': 2e-6}, 'outside the device'),
        ({'junction_width': -1e-7}, 'junction_width must be'),
        ({'grading': 0.5}, 'at least 1'),
        ({'mesh': np.linspace(0, 1, 10)}, 'mesh must rise from 0 to length'),
        ({'doping': [1.0, 2.0, 3.0]}, 'a function, or a pair'),
        ({'doping': lambda x: x * np.nan}, 'not finite'),
        ({'doping': lambda x: x[:2]}, 'one value for each position'),
    ],
)
def test_bad_models(settings, message):
    with pytest.raises(pm.InputError, match=message):
        DriftDiffusionModel(**settings)
