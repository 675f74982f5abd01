"""Coupled inductors, multipliers and initial conditions, against closed forms."""

import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.circuits.simulation import simulate


def start_of(circuit, mu=None):
    model = circuit.to_model(list(mu or ()))
    return dict(zip(model.unknowns.names, model.problem(mu).initial.to_numpy()[:, 0], strict=True))


def test_a_perfect_transformer_has_its_turns_ratio(read):
    deck = 't\nv1 a 0 ac 1\nk1 l1 l2 l3 1\nl1 a 0 1m\nl2 b 0 9m\nl3 0 c 4m\nr1 b 0 1k\nr2 c 0 1k\n.ac lin 1 1k 1k'
    np.testing.assert_allclose(simulate(read(deck), 'ac', ['v(b)', 'v(c)']).values[:, 0], [3, -2], atol=1e-9)


@pytest.mark.parametrize(
    ('card', 'message'), [('k1 l1 r1 0.5', 'r1'), ('k1 l1 l1 0.5', 'different'), ('k1 l1 l2 1.5', 'between -1 and 1')]
)
def test_bad_couplings_are_refused(card, message, read):
    with pytest.raises(pm.InputError, match=message):
        read(f't\ni1 0 a 1\nl1 a b 1m\nl2 b 0 1m\nr1 a 0 1\n{card}').to_model()


def test_initial_voltages_add_along_capacitors_and_share_charge(read):
    deck = (
        't\n.param u=2 c=1\nc1 a b {c} ic={u}\nc2 b 0 1 ic=4\nc3 b 0 3\nc4 d 0 1\nr1 a d 1\nl1 d e 1 ic={u}\nr2 e 0 1\n'
    )
    start = start_of(read(deck + '.ic v(d)=7\n.tran 0.1 1 uic'), {'u': 5, 'c': 2})
    assert [start[name] for name in ('v(a)', 'v(b)', 'v(d)', 'i(l1)')] == pytest.approx([6, 1, 7, 5])


def test_charge_sharing_with_a_free_capacitance_is_refused(read):
    with pytest.raises(pm.InputError, match='contradict'):
        read('t\n.param c=1\nc1 a 0 {c} ic=1\nc2 a 0 1 ic=2\nr1 a 0 1\n.tran 0.1 1 uic').to_model(['c'])


def test_inner_nodes_start_at_their_terminals(read):
    model = read('t\nq1 c b 0 n ic=0.6,3\nr1 c 0 1k\nr2 b 0 1k\n.model n npn rb=10 cje=1p\n.tran 1n 9n uic').to_model()
    start = dict(zip(model.unknowns.names, model.initial_data.as_range_array().to_numpy()[:, 0], strict=True))
    assert [start[name] for name in ('v(q1#base)', 'v(b)', 'v(c)')] == pytest.approx([0.6, 0.6, 3])
    assert start_of(model.circuit)['v(q1#base)'] == pytest.approx(0.6)  # its charge outlasts the settling


@pytest.mark.parametrize('count', [3, 40])
def test_a_free_multiplier_scales_a_source_among_many(count, read):
    deck = 't\n.param n=1 u=1\nr1 a 0 2\n' + ''.join(f'i{i} 0 a {{u}} m={{n}}\n' for i in range(count))
    model = read(deck).to_model(['n', 'u'])
    assert model.operating_point({'n': 3, 'u': 5}).to_numpy().item() == pytest.approx(30 * count)
