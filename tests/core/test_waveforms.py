import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.core.affine import Affine
from pymor_mess.core.expressions import apply, evaluate, symbol
from pymor_mess.core.waveform_table import tabulate

WAVEFORMS = [
    (pm.Pulse(1, 3, 1, 1, 2, 1, 10), {0.5: 1, 1.5: 2, 2.5: 3, 4: 2, 7: 1, 21.5: 2}),
    (pm.Pulse(0, 1, 0, 0, 0, 1, 2, 2), {0: 0, 1: 1, 1.5: 0, 2: 0, 2.5: 1, 4.5: 0}),
    (pm.Sine(1, 2, 0.25, 1, np.log(2), 90), {0: 3, 2: 1, 3: 0.5}),
    (pm.PiecewiseLinear((1, 2, 2, 4), (1, 3, 0, 2)), {0: 1, 1.5: 2, 2: 3, 3: 1, 9: 2}),
    (pm.Exponential(1, 2, 1, 1, 3, 2), {1: 1, 2: 2 - np.exp(-1), 5: 1 - np.exp(-4) + np.exp(-1)}),
    (pm.FrequencyModulated(1, 2, 1, 0.5, 0.25), {1: 1 + 2 * np.sin(0.5)}),
]


@pytest.mark.parametrize(('waveform', 'expected'), WAVEFORMS)
def test_values_and_their_normalised_form(waveform, expected):
    offset, gain, shape = waveform.normalised()
    for t, value in expected.items():
        direct, unit = tabulate([waveform, shape]).values_at(float(t))
        assert (direct, offset + gain * unit) == pytest.approx((value, value), abs=1e-12)


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match='1 follows 2'):
        pm.PiecewiseLinear((2, 1), (0, 0))
    with pytest.raises(ValueError, match='rise'):
        pm.Pulse(0, 1, rise=-1)


def test_values_that_differ_by_a_factor_share_an_affine_term():
    r, s = symbol('r'), symbol('s')
    values = [1 / (k * r) for k in range(1, 50)] + [(2 * r + 1) * (s - 3), apply('sqrt', s) / (r + s) - 4, 7.0]
    affine, bindings = Affine.of(np.array(values, object)), {'r': 1.7, 's': 0.3}
    np.testing.assert_allclose(affine.at(bindings), [evaluate(value, bindings) for value in values])
    assert len(affine.terms) <= 5
