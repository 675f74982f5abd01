"""Public decks of several simulators, against ngspice's results at tight tolerances."""

import csv
import re

import numpy as np
import pytest
from decks import read_quietly

from pymor_mess.circuits.simulation import simulate
from pymor_mess.io.results import columns_of

from support import PUBLIC_DATA, needs_foundry, public_file

REFERENCES = sorted(path.name for path in (PUBLIC_DATA / 'netlists').glob('*.*.csv')) or ['rc.tran.csv']
#: A spread of the corpus: vendors' macro-models, schematic editors' decks and simulators' own examples.
DIALECTS = [
    *('ad744j_888d.tran', 'integrator_lm_741_03c1.tran', 'lt1790_cdd9.tran', 'mcp6041_e9db.tran', 'opa197_a69b.tran'),
    'opa211_ab91.tran',
    *('frequencyresponse_jfet_e474.ac', 'kollektorschaltung_skript_71ab.ac', 's_param_ea89.ac'),
    *('ddt_test3_bdc0.tran', 'logic_a972.tran', 'res_array_1197.tran', 'vswitch_0603.tran', 'vswitch_a1_93da.tran'),
]
FOUNDRY_MODELS = [
    *('gm2_cd3f.tran', 'slowlatch_cdd7.tran', 'sourcefolger_eb59.ac', 'ixtp6n100d2_cap_4ccd.tran'),
    *('traninverterbinning_e45c.tran', 'gf180mcu_fd_sc_mcu7t5v0__or3_1_run_25a8.tran', 'crss_coss_ciss_031d.tran'),
]


@pytest.mark.parametrize('reference', REFERENCES)
def test_public_deck(reference):
    assert_matches(public_file(f'netlists/{reference}'))


@pytest.mark.filterwarnings('ignore::pymor_mess.AccuracyWarning', 'ignore::pymor_mess.NetlistWarning')
@pytest.mark.parametrize('name', [*DIALECTS, *(pytest.param(name, marks=needs_foundry) for name in FOUNDRY_MODELS)])
def test_deck_of_the_corpus(name):
    assert_matches(public_file(f'corpus/{name}.csv'))


@pytest.mark.filterwarnings('ignore::pymor_mess.NetlistWarning')
@pytest.mark.parametrize('supply', [2.25, 2.5, 3, 3.5, 4.25, 5])
@pytest.mark.parametrize('name', ['mcp616_mm_b_c488', 'opa211_ab91'])
def test_a_vendors_op_amp_as_a_follower_rests_at_its_input(name, supply, tmp_path):
    """Newton's method stalls far from the first one's solution, and the second one's gmin steps meet a fold."""
    text = public_file(f'corpus/{name}.cir').read_text(errors='replace')
    (tmp_path / 'deck.cir').write_text(re.sub(r'(\nv[pn] [pn] 0 -?)2\.5', rf'\g<1>{supply}', text))
    result = simulate(read_quietly(tmp_path / 'deck.cir'), 'op', ['v(out)', 'v(p)'])
    assert result.values.ravel() == pytest.approx([0, supply], abs=1e-4)


def assert_matches(path):
    name, analysis, _ = path.name.rsplit('.', 2)
    headings, *rows = csv.reader(path.read_text().splitlines())
    expected = dict(zip(headings, np.array(rows, float).T, strict=True))
    axis = None if analysis == 'op' else expected.pop(headings[0])
    circuit = read_quietly(next(deck for deck in path.parent.glob(f'{name}.*') if deck.suffix != '.csv'))
    probes = [re.search(r'v\([^)]*\)', heading)[0] for heading in expected]
    result = simulate(circuit, analysis, probes, points=20001 if analysis == 'tran' else None)
    found = dict(zip(*columns_of(result), strict=True))
    for heading, theirs in expected.items():
        ours = found[heading] if axis is None else np.interp(axis, result.axis, found[heading])
        peak = abs(theirs).max()
        allowed = 1e-2 * max(np.ptp(theirs), 0.1 * peak, 1e-3) if analysis == 'tran' else 1e-3 * max(peak, 1e-6)
        assert np.sqrt(np.mean((ours - theirs) ** 2)) <= allowed, heading
