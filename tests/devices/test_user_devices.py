"""Kinds of device from outside the package, which use its public interface alone."""

from dataclasses import dataclass, make_dataclass
from typing import ClassVar

import numpy as np
import pytest
from decks import elements_of, operating_point, read_cards
from pymor.algorithms.pod import pod
from scipy.optimize import brentq

import pymor_mess as pm
from pymor_mess.devices import registry
from pymor_mess.devices.builtin import load_builtin_devices
from pymor_mess.devices.passive import Resistor


@pytest.fixture(autouse=True)
def _restore_the_registry(monkeypatch):
    load_builtin_devices()
    monkeypatch.setattr(registry, '_KINDS', dict(registry._KINDS))
    yield
    registry.devices_with_letter.cache_clear()


def evaluate(v, p, shared, t, f, jacobian):
    for d in range(len(v)):
        drive = max(v[d, 0] + v[d, 1] / p[d, 1], 0.0)
        f[d, 0] = p[d, 0] * drive**1.5
        jacobian[d, 0, 0] = 1.5 * p[d, 0] * drive**0.5
        jacobian[d, 0, 1] = jacobian[d, 0, 0] / p[d, 1]


CHILD_LANGMUIR = pm.DeviceLaw('test-triode', evaluate)


@dataclass(frozen=True)
class TriodeModel(pm.DeviceModel):
    perveance: float
    mu: float = 20.0
    card_types: ClassVar = {'triode': {}}
    card_aliases: ClassVar = {'k': 'perveance'}


@dataclass(frozen=True)
class Triode(pm.Device):
    """i = count size perveance (v_grid + v_anode / mu)^1.5, from anode to cathode."""

    model: TriodeModel
    size: float = 1.0
    count: float = 1.0
    terminals = (3,)
    dc_paths = ((0, 2),)

    @classmethod
    def stamp(cls, group, mna):
        anode, grid, cathode = group.nodes
        perveance = mna.values(group, 'model.perveance') * mna.values(group, 'size') * mna.multipliers(group)
        parameters = [perveance, mna.values(group, 'model.mu')]
        mna.add_bank(CHILD_LANGMUIR, group.names, parameters, [(grid, cathode), (anode, cathode)], [(anode, cathode)])


def register_triode():
    pm.register_device('u', model=TriodeModel, positional=['size'], multiplier='count', pins='agk')(Triode)


def conductor(name, *fields, siemens='g', **attributes):
    """A kind that conducts between its first two nodes."""

    def stamp(cls, group, mna):
        ends = tuple(group.nodes[:2])
        mna.add_static(ends, ends, mna.values(group, siemens))

    namespace = {'stamp': classmethod(stamp), **attributes}
    return make_dataclass(name, fields, bases=(pm.Device,), namespace=namespace, frozen=True)


LINE = '\n'.join(f'rl{i} n{i} n{i + 1} 1k\ncl{i} n{i + 1} 0 100p' for i in range(30))
AMPLIFIER = f"""
vb b 0 200
vg g 0 sin(-4 1 1k)
ra b n0 20k
x1 n0 g stage s=0.5 m=2
.subckt stage a g s=1
u1 a g 0 ecc {{3*s}}
.ends
.model ecc triode(k=0.2m mu=25 mfg=acme)
{LINE}
.tran 10u 2m
.print tran v(n30) ia(x1.u1) ik(x1.u1)
"""


def test_a_device_is_read_probed_written_reduced_saved_and_loaded(tmp_path):
    register_triode()
    circuit = read_cards(tmp_path, AMPLIFIER)

    def anode_voltage(mu):
        return brentq(lambda v: (200 - v) / 20e3 - 3 * 0.2e-3 * max(v / mu - 4, 0) ** 1.5, 0, 200)

    volts = anode_voltage(25)
    amperes = (200 - volts) / 20e3
    expected = {'v(n30)': volts, 'ia(x1.u1)': amperes, 'ik(x1.u1)': -amperes}
    assert operating_point(circuit) == pytest.approx(expected, rel=1e-6)

    pm.write_netlist(circuit, tmp_path / 'flat.cir')
    flat = pm.read_netlist(tmp_path / 'flat.cir')
    assert elements_of(flat)['u.x1.u1'] == (('n0', 'g', '0'), Triode(TriodeModel(0.2e-3, 25), size=1.5, count=2))

    fom = flat.to_model(['ecc.mu'], ['v(n30)', 'ia(u.x1.u1)'])
    training = [{'ecc.mu': mu} for mu in (24, 27, 30)]
    snapshots = fom.solution_space.empty()
    for mu in training:
        snapshots.append(fom.solve(mu))
    basis, _ = pod(snapshots[::5], modes=10, rtol=1e-12, method='qr_svd')
    pm.save_rom(pm.GNATReductor(fom, basis, training_set=training).reduce(), tmp_path / 'amplifier.rom')
    loaded = pm.load_rom(tmp_path / 'amplifier.rom')
    full, reduced = fom.output({'ecc.mu': 28}), loaded.output({'ecc.mu': 28})
    assert loaded.order < fom.order / 2
    assert reduced[0, 0] == pytest.approx(anode_voltage(28), rel=1e-4)
    assert (abs(reduced - full).max(axis=1) < 1e-3 * np.ptp(full, axis=1)).all()


@pytest.mark.parametrize(
    ('cards', 'message'),
    [
        ('u1 1 g 0 ecc', 'floating node: the node g'),
        ('u1 1 0 ecc', 'expected 3 nodes and a model'),
        ('u1 1 1 0 typo', 'the model typo is not defined'),
        ('u1 1 1 0 ecc heat=1', 'HEAT of a Triode is not supported'),
        ('u1 1 1 0 bare\n.model bare triode', 'expected a value for PERVEANCE'),
        ('u1 1 1 0 two\n.model two triode(k=1 level=2)', 'level 2 of the TRIODE model'),
        ('d1 1 0 ecc', 'another kind of element'),
    ],
)
def test_faults_of_a_device_are_named(tmp_path, cards, message):
    register_triode()
    with pytest.raises(pm.NetlistError, match=rf'deck.cir:\d: .*{message}'):
        operating_point(read_cards(tmp_path, f'v1 1 0 1\n{cards}\n.model ecc triode(k=1m)'))


@pytest.mark.parametrize(
    'field', ['control', 'expression', 'gain', 'ic', 'inductors', 'letter', 'm', 'model', 'pins', 'role', 'waveform']
)
def test_the_names_of_fields_mean_nothing(field):
    knob = conductor('Knob', (field, float, 0.5), siemens=field, terminals=(4,))
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 'a', 0, 1.0)
    circuit.add('k1', ('a', 0, 0, 0), knob())
    assert operating_point(circuit, 'i(k1)') == {'i(k1)': pytest.approx(0.5)}
    with pytest.raises(pm.InputError, match='no single value'):
        circuit.with_values({'k1': 2})
    circuit.add('k2', ('a', 0, 0, 'open'), knob())
    with pytest.raises(pm.InputError, match='floating node: the node open'):
        operating_point(circuit)


def test_the_type_and_level_of_a_model_choose_among_the_kinds_of_a_letter(tmp_path):
    @dataclass(frozen=True)
    class Sheet(pm.DeviceModel):
        kf: float  # elsewhere a noise parameter, which is passed over
        card_types: ClassVar = {'nmos': {}}
        card_levels = (7,)

    kind = conductor('Channel', ('model', Sheet), siemens='model.kf', terminals=range(2, 100))
    pm.register_device('m', model=Sheet)(kind)
    models = '.model sheet nmos(level=7 kf=4)\n.model nm nmos'
    circuit = read_cards(tmp_path, f'v1 1 0 1\nm1 1 0 0 0 nm\nm2 1 0 sheet\nm3 1 0 0 0 0 0 sheet\n{models}')
    assert operating_point(circuit, 'i(v1)') == {'i(v1)': pytest.approx(-8)}
    pm.write_netlist(circuit, tmp_path / 'flat.cir')
    assert elements_of(pm.read_netlist(tmp_path / 'flat.cir')) == elements_of(circuit)


def test_a_model_may_have_bins_and_any_parameters(tmp_path):
    @dataclass(frozen=True)
    class Bins(pm.DeviceModel):
        bins: tuple
        card_types: ClassVar = {'sheet': {}}

        @classmethod
        def from_bins(cls, cards):
            return cls(tuple(tuple(card.parameters.items()) for card in cards))

    pm.register_device('n', model=Bins)(conductor('Binned', ('model', Bins)))
    cell = '.subckt cell a w=1\nn1 a 0 s\n.model s.1 sheet(any={2*w})\n.model s.2 sheet(other=5)\n.ends'
    device = elements_of(read_cards(tmp_path, f'x1 1 cell w=3\n{cell}'))['x1.n1'][1]
    assert device.model == Bins(((('any', 6),), (('other', 5),)))


def test_a_device_may_sense_the_current_of_another(tmp_path):
    @pm.register_device('w', value='factor', senses=['meter'])
    @dataclass(frozen=True)
    class Mirror(pm.Device):
        meter: str
        factor: float

        @classmethod
        def stamp(cls, group, mna):
            currents = mna.branches([device.meter for device in group.devices])
            mna.add_static(tuple(group.nodes), (currents, mna.GROUND), mna.values(group, 'factor'))

    cell = '.subckt cell a b\nr1 a 0 2\nw1 0 b r1 3\n.ends\nv1 1 0 1\nr2 2 0 1\n'
    circuit = read_cards(tmp_path, cell + 'x1 1 2 cell')
    assert operating_point(circuit, 'v(2)') == {'v(2)': pytest.approx(1.5)}
    pm.write_netlist(circuit, tmp_path / 'flat.cir')
    assert operating_point(pm.read_netlist(tmp_path / 'flat.cir'), 'v(2)', **{'w.x1.w1': 4}) == {'v(2)': 2}
    with pytest.raises(pm.NetlistError, match='Mirror has no multiplier'):
        read_cards(tmp_path, cell + 'x1 1 2 cell m=2')


def test_a_variant_takes_the_cards_that_it_recognises(tmp_path):
    recognises = classmethod(lambda cls, card: 'siemens' in card.text)
    kind = conductor('Conductor', ('g', float), recognises=recognises)
    pm.register_device('r', variant=True, aliases={'siemens': 'g'})(kind)
    circuit = read_cards(tmp_path, 'i1 0 1 1\nr1 1 0 0.5\nr2 1 0 siemens=3\nr3 1 0 {1/5}')
    assert operating_point(circuit) == {'v(1)': pytest.approx(0.1)}


def test_a_users_kind_goes_before_the_packages_own(tmp_path):
    pm.register_device('r', value='g')(conductor('Conductor', ('g', float)))
    pm.register_device('r', value='resistance')(Resistor)
    assert operating_point(read_cards(tmp_path, 'i1 0 1 1\nr1 1 0 2\nr2 1 0 3')) == {'v(1)': pytest.approx(0.2)}


def test_a_subclass_is_not_written_as_its_base(tmp_path):
    circuit = pm.Circuit()
    circuit.add('v1', (1, 0), pm.DissipatingSource(pm.Constant(1.0), node='chip', supply=5.0))
    with pytest.raises(pm.InputError, match='v1 is a DissipatingSource, for which a netlist has no card'):
        pm.write_netlist(circuit, tmp_path / 'flat.cir')


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'letter': 'x'}, 'one letter other than X'),
        ({'letter': Triode}, 'one letter other than X'),
        ({'value': 'gain'}, 'Triode has no field gain'),
        ({'model': dict}, 'derives from DeviceModel'),
        ({'role': 'valve'}, 'role must be one of'),
    ],
)
def test_a_faulty_declaration_is_refused(arguments, message):
    with pytest.raises(pm.InputError, match=message):
        pm.register_device(**arguments)(Triode)
