"""ngspice's conventions for very large and very small saturation currents. The voltages are those of ngspice 39."""

import pytest
from decks import operating_point, read_cards

import pymor_mess as pm

from support import DATA

FAULTS = DATA / 'faults' / 'simulation'
STAGE = 'vc vc 0 10\nv1 a 0 2\nrb a b 10k\nrc vc c 1k\nre e 0 100\n'
DROP = 'v1 a 0 5\nr1 a b 1k\n'


def test_a_large_leakage_current_is_a_multiple_of_the_saturation_current():
    circuit = pm.read_netlist(FAULTS / 'spice2_leakage_factor.cir')
    assert operating_point(circuit)['v(c)'] == pytest.approx(4.203044, rel=1e-5)
    circuit.tran(1, 2)
    model = circuit.to_model(['qm.ise', 'qm.is'], ['v(c)'])
    for ise, saturation, volts in [(10, 1e-14, 3.902977), (1e-15, 1e-16, 4.203044), (1e-4, 1e-16, 10)]:
        assert model.output({'qm.ise': ise, 'qm.is': saturation})[0, 0] == pytest.approx(volts, rel=1e-5)


@pytest.mark.parametrize(
    ('cards', 'volts'),
    [
        ('q1 c b e qm\n.model qm npn(c2=10)', 4.203044),
        ('q1 c b e qm\n.model qm npn(ise=1e-13 c2=10)', 7.865613),
        ('q1 c b e qm\n.model qm npn(ise=1e-3)', 4.129411),
        ('q1 e b c qm\n.model qm npn(br=50 nc=1.2 isc=1e-3)', 6.059339),
        ('q1 e b c qm\n.model qm npn(br=50 nc=1.2 c4=1000)', 9.991101),
    ],
)
def test_leakage_factors(tmp_path, cards, volts):
    assert operating_point(read_cards(tmp_path, STAGE + cards))['v(c)'] == pytest.approx(volts, rel=1e-4)


def test_a_diode_has_a_least_saturation_current():
    circuit = pm.read_netlist(FAULTS / 'tiny_saturation_current.cir')
    with pytest.warns(pm.AccuracyWarning, match='IS of d1 is raised to 1e-28'):
        assert operating_point(circuit)['v(b)'] == pytest.approx(1.521165, rel=1e-5)
    circuit.tran(1, 2)
    assert circuit.to_model(['led.is']).output({'led.is': 1e-40})[0, 0] == pytest.approx(1.521165, rel=1e-5)


@pytest.mark.parametrize(
    ('cards', 'volts'),
    [
        ('d1 b 0 dm\n.model dm d(is=1e-35)\n.options epsmin=1e-40', 1.934802),
        ('q1 b b 0 qm\n.model qm npn(is=1e-35)', 1.934548),
        ('m1 0 0 0 b nm\n.model nm nmos(is=1e-35)', 1.917030),
    ],
)
def test_other_tiny_saturation_currents_hold(tmp_path, cards, volts):
    assert operating_point(read_cards(tmp_path, DROP + cards))['v(b)'] == pytest.approx(volts, rel=1e-4)
