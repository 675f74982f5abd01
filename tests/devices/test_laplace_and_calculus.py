"""LAPLACE, `ddt` and `idt`, against closed forms."""

import numpy as np
import pytest

import pymor_mess as pm

#: Each drives the node `out`, which has 1 ohm to ground.
FILTERS = {
    'e1 out 0 laplace {2*v(in)} = {1/(1+s*1m)}': lambda s: 2 / (1 + s * 1e-3),
    'e1 out 0 laplace {v(in)} {(1-s/w)/(1+s/w)**3}': lambda s: (1 - s / 1e4) / (1 + s / 1e4) ** 3,
    'g1 0 out in 0 laplace=1e6/((1+s)*(1+s/1e7)) window=1 m=2': lambda s: 2e6 / ((1 + s) * (1 + s / 1e7)),
    'b1 out 0 v=v(in) laplace=(1/(s*1u))/(1k+1/(s*1u))': lambda s: 1 / (1 + s * 1e-3),
    'b1 0 out i=v(in)*v(in) laplace=1+s/w-(s/w)^-1*s/w': lambda s: 6 * s / 1e4,
    'h1 out 0 vin laplace=s*s/(s*s+s*w/5+w*w)': lambda s: -s * s / (s * s + s * 2e3 + 1e8),
    'x1 in out cell t=2m': lambda s: 1 / (1 + s * 2e-3),
    'b1 out 0 v=ddt(v(in)*v(in))': lambda s: 6 * s,
    'b1 0 out i=w*idt(v(in), 2) + ddt(ddt(v(in)))': lambda s: 1e4 / s + s * s,
    'e1 out 0 value={v(in)*sdt(v(in))}': lambda s: 3 / s,
}
BENCH = """filter
.param w=10k
vin in 0 dc 3 ac 1
rin in 0 1
rout out 0 1
.subckt cell a b t=1 u=0
e1 b 0 a 0 laplace=1/(1+s*t+u*s*s)
.ends
.ac dec 2 1 1meg
"""


@pytest.mark.parametrize('card', FILTERS)
def test_the_sweep_is_the_transfer_function_also_when_written(card, read, tmp_path):
    circuit = read(BENCH + card)
    pm.write_netlist(circuit, tmp_path / 'flat.cir')
    for each in (circuit, pm.read_netlist(tmp_path / 'flat.cir')):
        result = pm.simulate(each, 'ac', ['v(out)'])
        np.testing.assert_allclose(result.values[0], FILTERS[card](2j * np.pi * result.axis), rtol=1e-8, atol=1e-12)


def test_a_filter_starts_at_its_operating_point_and_rings(read):
    deck = 't\n.param w=1e9\nv1 a 0 pulse(1 2 0 1f)\ne1 b 0 a 0 laplace=3/(1+s/w+(s/w)**2)\n.tran 0.1n 10n'
    model = read(deck).to_model(['w'], ['v(b)'])
    for frequency in (1e9, 3e9):
        x = frequency * model.output_times()
        step = 1 - np.exp(-x / 2) * (np.cos(0.75**0.5 * x) + np.sin(0.75**0.5 * x) / 3**0.5)
        np.testing.assert_allclose(model.output({'w': frequency})[0], 3 + 3 * step, atol=1e-3)


@pytest.mark.parametrize('start', ['', 'uic'])
@pytest.mark.parametrize('frequency', [1.0, 1e9])
def test_derivatives_and_integrals_in_time(frequency, start, read):
    deck = f"""t
.param w={2 * np.pi * frequency}
.func slope(x) {{ddt(x)/w}}
v1 a 0 sin(0 1 {frequency})
b1 d 0 v=slope(v(a)*v(a))
x1 a i integrator
b3 n 0 v=w*w*idt(idt(v(a)))
.subckt integrator in out
b1 out 0 v=idt(w*(v(in) + 1), 5)
.ends
.tran {0.01 / frequency} {2 / frequency} {start}"""
    result = pm.simulate(read(deck), 'tran', ['v(d)', 'v(i)', 'v(n)'])
    x = 2 * np.pi * frequency * result.axis
    np.testing.assert_allclose(result.values, [np.sin(2 * x), 6 - np.cos(x) + x, x - np.sin(x)], atol=3e-3)
