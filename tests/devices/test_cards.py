import pytest

import pymor_mess as pm
from pymor_mess.devices.bjt import BJT, BJTModel
from pymor_mess.devices.controlled import VCVS
from pymor_mess.devices.mosfet import MOSFET
from pymor_mess.devices.passive import Resistor
from pymor_mess.devices.spice_names import (
    instance_parameters,
    model_card,
    model_from_card,
    multiplied,
    with_parameters,
)


def test_aliases_and_catalogue_data():
    model = model_from_card('pnp', {'level': 1.0, 'is': 1e-15, 'va': 50.0, 'ccs': 2e-12, 'kf': 1e-16, 'mfg': 'acme'})
    assert model == BJTModel(polarity=-1, is_=1e-15, vaf=50, cjs=2e-12)
    assert model_card(model) == ('pnp', {'is': 1e-15, 'vaf': 50, 'cjs': 2e-12})


@pytest.mark.parametrize(
    ('kind', 'parameters', 'message'),
    [
        ('nmos', {'level': 3.0}, 'level 3 of the NMOS model'),
        ('njf', {}, 'model type NJF'),
        ('npn', {'rco': 1.0, 'bf': 5.0}, 'NPN model parameter RCO is not'),
        ('d', {'ron': 1.0, 'vfwd': 0.5}, 'RON, VFWD'),
        ('d', {'is': 'large'}, 'IS must be a number'),
        ('d', {'is': 0.0}, 'IS must be positive'),
        ('d', {'fc': 1.0}, 'FC must be below 1'),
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


def test_element_parameters():
    parameters = {'as': 1e-12, 'w': 2e-6, 'off': 1.0, 'ic': (1.0, 2.0)}
    device = with_parameters(MOSFET(), parameters)
    assert device == MOSFET(as_=1e-12, w=2e-6, off=True, ic=(1, 2))
    assert instance_parameters(device) == parameters
    assert with_parameters(Resistor(1.0), {'tc': (1e-3, 1e-6)}) == Resistor(1.0, tc1=1e-3, tc2=1e-6)
    assert multiplied(Resistor(1.0, m=2), 3).m == 6
    assert multiplied(VCVS(2.0), 3) == VCVS(2.0)


@pytest.mark.parametrize(
    ('device', 'parameters', 'message'),
    [
        (BJT(), {'w': 1.0}, 'W of a BJT'),
        (BJT(), {'ic': (1.0, 2.0, 3.0)}, 'at most 2'),
        (BJT(), {'area': (1.0, 2.0)}, 'AREA takes one value'),
        (BJT(model_from_card('nmos', {})), {}, 'cannot use a model of type NMOS'),
    ],
)
def test_element_parameters_are_refused_by_name(device, parameters, message):
    with pytest.raises(pm.InputError, match=message):
        with_parameters(device, parameters)
