import pytest
from decks import elements_of, model_from_card, operating_point, read_cards

import pymor_mess as pm
from pymor_mess.devices.bjt import BJT, BJTModel
from pymor_mess.devices.controlled import VCVS
from pymor_mess.devices.mosfet import MOSFET
from pymor_mess.devices.passive import Resistor
from pymor_mess.io.spice.writer import format_netlist


def test_aliases_and_catalogue_data():
    model = model_from_card('pnp', {'level': 1.0, 'is': 1e-15, 'va': 50.0, 'ccs': 2e-12, 'kf': 1e-16, 'mfg': 'acme'})
    assert model == BJTModel(polarity=-1, is_=1e-15, vaf=50, cjs=2e-12)
    assert model.to_card() == pm.ModelCard('pnp', {'is': 1e-15, 'vaf': 50, 'cjs': 2e-12})


@pytest.mark.parametrize(
    ('kind', 'parameters', 'message'),
    [
        ('nmos', {'level': 5.0}, 'level 5 of the NMOS model'),
        ('nigbt', {}, 'model type NIGBT'),
        ('npn', {'jbf': 1.0, 'bf': 5.0}, 'NPN model parameter JBF is not'),
        ('d', {'ron': 1.0, 'is': 1e-9, 'n': 2.0}, 'IS, N'),
        ('d', {'is': 'large'}, 'IS must be a number'),
        ('d', {'is': 0.0}, 'IS must be positive'),
        ('d', {'fcs': 1.0}, 'FCS must be below 1'),
        ('nmos', {'cj': -1.0}, 'CJ must not be negative'),
        ('npn', {'polarity': -1.0}, 'POLARITY'),
    ],
)
def test_models_are_refused_by_name(kind, parameters, message):
    with pytest.raises(pm.InputError, match=message):
        model_from_card(kind, parameters)


@pytest.mark.parametrize('parameters', [{'m': 1.2}, {'vj': 3.0}, {'isr': 1e-9}])
def test_a_diode_warns_where_ngspice_departs_from_other_simulators(parameters):
    with pytest.warns(pm.AccuracyWarning, match='as in ngspice'):
        model_from_card('d', parameters)


MODELS = '\n.model nm nmos\n.model qm npn\n.model dm d'


def test_element_parameters(tmp_path):
    circuit = read_cards(tmp_path, 'm1 1 2 0 0 nm as=1p off w=2u ic=1.0,2\nr1 1 0 1 tc=1m,1u' + MODELS)
    elements = elements_of(circuit)
    assert elements['m1'][1] == MOSFET(as_=1e-12, w=2e-6, off=True, ic=(1, 2))
    assert elements['r1'][1] == Resistor(1.0, tc1=1e-3, tc2=1e-6)
    assert 'm1 1 2 0 0 nm off ic=1.0,2.0 w=2e-06 as=1e-12\n' in format_netlist(circuit)
    assert Resistor(1.0, m=2).in_parallel(3).m == 6
    assert VCVS(2.0).in_parallel(3) == VCVS(2.0)


@pytest.mark.parametrize(
    ('card', 'message'),
    [
        ('q1 1 2 0 qm w=1', 'W of a BJT'),
        ('q1 1 2 0 qm ic=1,2,3', 'at most 2'),
        ('q1 1 2 0 qm area=1,2', "found ','"),
        ('q1 1 2 0 qm 1 2', 'cannot read .* after the model'),
        ('q1 1 2 0 nm', 'another kind of element'),
        ('q1 1 2 0 typo 2 off', 'the model typo is not defined'),
        ('r1 1 0 1 tc=1,2,3', 'TC takes at most 2'),
        ('m1 1 2 0 0 nb\n.model nb.1 nmos\n.model nb.2 nmos', 'binned NMOS models'),
    ],
)
def test_element_parameters_are_refused_by_name(tmp_path, card, message):
    with pytest.raises(pm.NetlistError, match=message):
        read_cards(tmp_path, card + MODELS)


def test_cards_that_end_alike_keep_their_own_nodes(tmp_path):
    cards = 'q1 c b e s qm\nq2 c b e qm\nq3 c b e [s] qm\nq4 c b e s[1] qm\nq5 c b s qm\nq6 c b e qm 2'
    elements = elements_of(read_cards(tmp_path, cards + '\nm1 c b e s[0] nm' + MODELS))
    nodes = [' '.join(elements[name][0]) for name in ('q1', 'q2', 'q3', 'q4', 'q5', 'q6', 'm1')]
    assert nodes == ['c b e s', 'c b e', 'c b e s', 'c b e s[1]', 'c b s', 'c b e', 'c b e s[0]']
    assert elements['q6'][1] == BJT(area=2)


def test_a_device_that_holds_its_own_nodes_is_not_shared(tmp_path):
    elements = elements_of(read_cards(tmp_path, 'c1 a 0 q=x*x\nc2 b 0 q=x*x'))
    assert elements['c2'][1].expression.symbols == {'v(b)', 'v(0)'}


def test_a_parameter_of_a_resistor_model_can_be_set(tmp_path):
    circuit = read_cards(tmp_path, 'i1 0 1 1\nr1 1 0 rm\n.model rm r(r=2)')
    assert operating_point(circuit, **{'rm.r': 5}) == {'v(1)': pytest.approx(5)}
