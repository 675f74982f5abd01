import pickle

import numpy as np
import pytest
from mesh_circuits import UM, corner_diode, dc_currents, device_of, devsim, mos_capacitor
from scipy.optimize import brentq

import pymor_mess as pm
from pymor_mess.devices.box_integration.laws import _recombination

ENDS = {'anode': pm.OhmicContact({'y': 0}), 'cathode': pm.OhmicContact({'y': UM})}
CORNER = {'anode': pm.OhmicContact({'x': (0, 0.25 * UM), 'y': 0}), 'cathode': pm.OhmicContact({'y': UM})}


def layered(y):
    return 1e22 * np.tanh((y - 0.5 * UM) / (0.1 * UM))


def curved(x, y, *_):
    return 1e22 * np.tanh((np.hypot(x, y) - 0.6 * UM) / (0.1 * UM))


def square(cells, width=UM):
    lines = np.linspace(0, UM, cells + 1)
    return pm.DeviceMesh.tensor(lines, lines, width=width)


@pytest.fixture(scope='module')
def diode_model():
    return pm.examples.planar_diode_circuit()


@pytest.fixture(scope='module')
def inverter():
    return pm.examples.mosfet_inverter()


def test_the_diodes_currents_are_devsims_from_leakage_to_high_injection(diode_model):
    voltages, currents = devsim('diode_dc')[[0, 9, 18]].T
    found = dc_currents(device_of(diode_model), np.column_stack([voltages, 0 * voltages]))
    np.testing.assert_allclose(found, np.column_stack([currents, -currents]), rtol=1e-8)


def test_the_mosfets_currents_are_devsims_at_every_contact(inverter):
    rows = devsim('mosfet_id_vg')[[0, 27]]
    found = dc_currents(device_of(inverter), [(drain, gate, 0, 0) for gate, drain in rows[:, :2]])
    np.testing.assert_allclose(found[:, [0, 2, 3]], rows[:, 2:5], rtol=1e-8)
    assert not found[:, 1].any()


def test_the_diodes_transient_is_devsims(diode_model):
    reference = devsim('diode_transient')[:, 3]
    assert abs(diode_model.output()[0, ::2] - reference).max() < 1e-3 * np.ptp(reference)


def test_the_inverters_transient_is_devsims_and_its_currents_sum_to_zero(inverter):
    probes = ['v(drain)', *(f'i(m1#{pin})' for pin in ('drain', 'source', 'bulk', 'gate'))]
    found = inverter.circuit.to_model(outputs=probes).output()
    reference = devsim('inverter_transient')[:, 2:].T
    errors = abs(found - reference).max(axis=1) / np.ptp(reference, axis=1)
    assert (errors < [1e-3, 1e-3, 1e-3, 1e-2, 1e-2]).all()
    assert abs(found[1:].sum(axis=0)).max() < 1e-6 * abs(found[1]).max()


def test_a_uniform_diode_converges_to_the_mixed_elements_at_second_order():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, 0.5)
    circuit.add('d1', (1, 0), pm.DriftDiffusionDiode(pm.DriftDiffusionModel(doping=layered, area=UM**2, cells=8000)))
    mixed = pm.simulate(circuit, 'op', ['i(d1)']).values.item()
    errors = []
    for cells in (40, 80, 160):
        mesh = pm.DeviceMesh.tensor([0, 0.3 * UM, UM], np.linspace(0, UM, cells + 1), width=UM)
        diode = pm.DriftDiffusionDevice(mesh, lambda x, y: layered(y), ENDS)
        errors.append(dc_currents(diode, [(0.5, 0)])[0, 0] / mixed - 1)
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.15)


def test_an_extruded_device_equals_its_section():
    contacts = CORNER | {'gate': pm.GateContact({'x': (0.5 * UM, UM), 'y': 0}, 1e-3, 0.3)}
    lines = np.linspace(0, UM, 13)
    meshes = square(12, width=3 * UM), pm.DeviceMesh.tensor(lines, lines, [0, UM, 3 * UM])
    voltages = [(0.6, 0, 1), (-1, 0, -1)]
    flat, solid = (dc_currents(pm.DriftDiffusionDevice(mesh, curved, contacts), voltages) for mesh in meshes)
    np.testing.assert_allclose(solid, flat, rtol=1e-8)


def test_a_device_in_three_dimensions_conserves_current_and_has_its_symmetry():
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, 0.7)
    circuit.add('d1', (1, 0), corner_diode())
    model = circuit.to_model(outputs=['i(d1#anode)', 'i(d1#cathode)'])
    state = model.operating_point()
    anode, cathode = model.output_functional.apply(state).to_numpy()[:, 0]
    assert anode == pytest.approx(-cathode, rel=1e-10)
    holes = pm.semiconductor_fields(model, state)['holes'].reshape(6, 6, 6)
    np.testing.assert_allclose(holes, holes.transpose(2, 1, 0), rtol=1e-8)


def delaunay_square(cells):
    """Rows of nodes, of which every second is shifted, so that no edge but the level ones follows an axis."""
    skfem = pytest.importorskip('skfem')
    from scipy.spatial import Delaunay

    lines = np.linspace(0, 1, cells + 1)
    shifted = np.concatenate([[0], lines[1:] - 0.5 / cells, [1]])
    points = np.array([(x, y) for row, y in enumerate(lines) for x in (shifted if row % 2 else lines)])
    mesh = skfem.MeshTri(points.T.copy(), Delaunay(points).simplices.T.copy())
    return mesh.with_boundaries({'top': lambda x: x[1] == 0, 'bottom': lambda x: x[1] == 1})


def test_triangles_converge_to_the_tensor_meshs_result():
    def wavy(x, y):
        return layered(y + 0.15 * UM * np.cos(np.pi * x / UM))

    differences = []
    for cells in (16, 32):
        meshes = square(cells), pm.DeviceMesh.triangles(delaunay_square(cells), width=UM, unit=UM)
        tensor, triangles = (dc_currents(pm.DriftDiffusionDevice(mesh, wavy, ENDS), [(0.5, 0)]) for mesh in meshes)
        differences.append(abs(triangles[0, 0] / tensor[0, 0] - 1))
    assert 0 < differences[1] < min(differences[0] / 3, 1e-3)


def test_a_bar_from_a_gmsh_file_obeys_ohms_law_in_its_currents_and_fields(tmp_path):
    meshio, skfem = pytest.importorskip('meshio'), pytest.importorskip('skfem')
    made = delaunay_square(6)
    lines = [made.facets[:, made.boundaries[name]].T for name in ('top', 'bottom')]
    tags = [np.full(len(cells), tag) for tag, cells in enumerate([made.t.T, *lines], 1)]
    meshio.Mesh(
        np.pad(made.p, ((0, 1), (0, 0))).T,
        [('triangle', made.t.T), *(('line', cells) for cells in lines)],
        cell_data={'gmsh:physical': tags, 'gmsh:geometrical': tags},
        field_data={'silicon': [1, 2], 'top': [2, 1], 'bottom': [3, 1]},
    ).write(tmp_path / 'bar.msh', 'gmsh22')
    mesh = pm.DeviceMesh.triangles(skfem.MeshTri.load(tmp_path / 'bar.msh'), width=2 * UM, unit=UM)
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, 0.1)
    contacts = {'a': pm.OhmicContact('top'), 'b': pm.OhmicContact('bottom')}
    circuit.add('x', (1, 0), pm.DriftDiffusionDevice(mesh, np.full(len(mesh), 1e22), contacts))
    model = circuit.to_model(outputs=['i(x#a)'])
    state = model.operating_point()
    density = 1.602176634e-19 * 0.135 * 1e22 * 0.1 / UM
    assert model.output_functional.apply(state).to_numpy().item() == pytest.approx(density * 2 * UM**2)

    fields = pm.semiconductor_fields(model, state)
    pm.write_vtk(fields, tmp_path / 'bar.vtu')
    written = meshio.read(tmp_path / 'bar.vtu')
    np.testing.assert_allclose(written.point_data['electron_current'] / density - [0, 1, 0], 0, atol=1e-8)
    np.testing.assert_allclose(written.point_data['field'] * UM - [0, 0.1, 0], 0, atol=1e-9)
    np.testing.assert_allclose(written.point_data['electrons'], 1e22)
    np.testing.assert_allclose(np.ptp(written.point_data['potential'] + 0.1 * written.points[:, 1] / UM), 0, atol=1e-9)
    assert pm.plot_field(fields, 'potential').get_ylim() == pytest.approx((1, 0))
    with pytest.raises(pm.InputError, match='no state 3'):
        pm.plot_field(fields, 'holes', 3)


@pytest.mark.parametrize('seed', range(3))
def test_a_repaired_mesh_keeps_its_region_and_its_boundaries_and_obeys_ohms_law(seed):
    skfem = pytest.importorskip('skfem')
    regular = skfem.MeshTri().refined(3)
    points = regular.p.copy()
    inner = regular.interior_nodes()
    points[:, inner] += np.random.default_rng(seed).uniform(-0.04, 0.04, (2, len(inner)))
    points[0] *= 5
    unfit = skfem.MeshTri(points, regular.t).with_boundaries({'a': lambda x: x[1] == 0, 'b': lambda x: x[1] == 1})
    with pytest.raises(pm.InputError, match='repair=True'):
        pm.DeviceMesh.triangles(unfit, width=UM, unit=UM)

    mesh = pm.DeviceMesh.triangles(unfit, width=UM, unit=UM, repair=True)
    assert len(mesh) > unfit.nvertices
    assert mesh.volumes.sum() / UM**3 == pytest.approx(5)
    bar = pm.DriftDiffusionDevice(mesh, 1e22, {name: pm.OhmicContact(name) for name in 'ab'})
    assert dc_currents(bar, [(0.1, 0)])[0, 0] == pytest.approx(1.602176634e-19 * 0.135 * 1e22 * 0.1 * 5 * UM)


def capacitor(*nodes):
    mesh = pm.DeviceMesh.tensor([0, UM], UM * np.linspace(0, 1, 81) ** 2, width=UM)
    contacts = {'gate': pm.GateContact({'y': 0}, 3e-3, 0.0259 * np.log(1e22 / 1.4e16)), 'bulk': ENDS['cathode']}
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, 0.0, ac=1.0)
    circuit.add('x', nodes, pm.DriftDiffusionDevice(mesh, 1e22, contacts))
    return circuit


def test_a_gate_at_flat_band_has_the_insulator_and_a_debye_length_in_series():
    circuit = capacitor(1, 0)
    circuit.ac(1, 1e5, 1e5)
    admittance = pm.simulate(circuit, 'ac', ['i(x#gate)']).values.item()
    debye = np.sqrt(1.03545e-10 * 0.0259 / (1.602176634e-19 * 1e22))
    assert admittance.imag / (2e5 * np.pi * UM**2) == pytest.approx(1 / (1 / 3e-3 + debye / 1.03545e-10), rel=2e-3)


@pytest.mark.parametrize('voltage', [-2.0, 0.3, 1.0, 5.0])
def test_a_capacitors_surface_potential_is_that_of_the_closed_form_up_to_strong_inversion(voltage):
    thermal, bulk = 0.0259, np.log(1e23 / 1.4e16)

    def excess_charge(bending):
        carriers = np.expm1(-bending) + bending + np.exp(-2 * bulk) * (np.expm1(bending) - bending)
        within = np.sign(bending) * np.sqrt(2 * 1.03545e-10 * 1.602176634e-19 * thermal * 1e23 * carriers)
        return 3e-3 * (voltage + 0.55 - thermal * (bending - bulk)) - within

    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, voltage)
    circuit.add('x', (1, 0), mos_capacitor())
    model = circuit.to_model()
    surface = pm.semiconductor_fields(model, model.operating_point())['potential'][0, 0]
    assert surface == pytest.approx(thermal * (brentq(excess_charge, -20, 50) - bulk), abs=2e-3)


def test_recombination_has_no_kink_at_zero_density():
    constants = np.array([1e-7, 3e-7, 3e-8])
    (below, slope, _), (above, _, _) = (_recombination(n, 1e-6, constants) for n in (-1e-12, 1e-12))
    assert slope > 0
    assert (above - below) / 2e-12 == pytest.approx(slope, rel=1e-4)


def test_a_gate_is_no_path_at_dc():
    with pytest.raises(pm.InputError, match='node open has no DC path'):
        pm.simulate(capacitor('open', 1), 'op')


def test_a_device_made_of_functions_travels_to_workers():
    contacts = {'a': pm.OhmicContact(lambda x, y: y == 0), 'k': ENDS['cathode']}
    diode = pm.DriftDiffusionDevice(square(12), lambda x, y: layered(y), contacts)
    copy = pickle.loads(pickle.dumps(diode))  # noqa: S301
    np.testing.assert_array_equal(dc_currents(copy, [(0.3, 0)]), dc_currents(diode, [(0.3, 0)]))


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'contacts': ENDS | {'x': pm.OhmicContact({'x': 2 * UM})}}, r'x covers no node .* to \(1e-06, 1e-06\) m'),
        ({'contacts': ENDS | {'x': pm.OhmicContact({'x': UM})}}, r'anode and x share the node at \(1e-06, 0\) m'),
        ({'contacts': ENDS | {'g': pm.GateContact({'y': UM / 2}, 1.0)}}, r'g has no area.* \(0, 5e-07\) m'),
        ({'contacts': ENDS | {'x': pm.OhmicContact('top')}}, "no boundary 'top'"),
        ({'contacts': ENDS | {'x': pm.OhmicContact({'z': 0})}}, 'ranges of x, y, got those of z'),
        ({'contacts': ENDS | {'Anode': ENDS['anode']}}, 'unique'),
        ({'contacts': dict.fromkeys('ab', pm.GateContact({'y': 0}, 1.0))}, 'needs an ohmic contact'),
        ({'doping': np.ones(3)}, 'each of 25 nodes'),
        ({'doping': np.nan}, 'not finite'),
        ({'hole_mobility': -1}, 'hole_mobility must be a positive'),
        ({'mesh': None}, 'DeviceMesh.tensor'),
    ],
)
def test_an_unfit_device_is_refused_with_the_place(changes, message):
    with pytest.raises(pm.InputError, match=message):
        pm.DriftDiffusionDevice(**{'mesh': square(4), 'doping': 1e22, 'contacts': ENDS} | changes)


def test_unfit_meshes_are_refused_or_warned_of_with_the_place():
    with pytest.warns(pm.AccuracyWarning, match=r'too coarse .*, 4e-07\) m to .*, 6e-07\) m'):
        pm.DriftDiffusionDevice(square(5), lambda x, y: 100 * layered(y), ENDS)
    with pytest.raises(pm.InputError, match='y must rise, but 1 follows 2'):
        pm.DeviceMesh.tensor([0, 1], [0, 2, 1], width=1.0)
    points = np.array([[0, 4, 2, 2], [0, 0, 1, -1]], float)
    obtuse = pytest.importorskip('skfem').MeshTri(points, np.array([[0, 1, 2], [0, 1, 3]]).T)
    with pytest.raises(pm.InputError, match=r'negative weights, worst that from \(0, 0\) m to \(4, 0\) m'):
        pm.DeviceMesh.triangles(obtuse, width=1.0)
