"""Stored files against the circuits that they were made of. The methods' own tests have those of the papers."""

import pytest
from decks import read_quietly
from pymor.models.examples import heat_equation_example

import pymor_mess as pm
from pymor_mess.cli.main import main

from support import DATA, needs_foundry

SAVED = DATA / 'saved'
DECKS = DATA / 'saved' / 'decks'


def test_a_condensed_model_with_switches_follows_its_parameter():
    rom = pm.load_rom(SAVED / 'condensed.rom')
    fom = read_quietly(DECKS / 'switching.cir').to_model(values={'load': 600})
    assert rom.order < fom.order
    assert pm.output_error(fom.output(), rom.output({'load': 600})) < 1e-3


def test_it_keeps_its_measurements(tmp_path):
    assert main(['simulate', str(SAVED / 'condensed.rom'), '--measures', str(tmp_path / 'm.csv')]) == 0
    names, values = (line.split(',') for line in (tmp_path / 'm.csv').read_text().splitlines())
    assert float(values[names.index('delay')]) == pytest.approx(2e-6, rel=1e-3)  # the period of the source


@needs_foundry
def test_a_foundry_transistor_follows_its_parameter():
    fom = read_quietly(DECKS / 'foundry_stage.cir').to_model(values={'vt': 0.33})
    assert pm.output_error(fom.output(), pm.load_rom(SAVED / 'foundry.rom').output({'vt': 0.33})) < 1e-3


def test_a_subcircuit_works_in_its_bench(tmp_path):
    pm.export_spice(pm.load_rom(SAVED / 'subcircuit.rom'), tmp_path / 'clamp.sp')
    bench = (DECKS / 'clamp_bench.cir').read_text()
    (tmp_path / 'bench.sp').write_text('title\n.include clamp.sp\n' + bench[bench.index('x1 in out') :])
    full, reduced = (pm.simulate(read_quietly(path)) for path in (DECKS / 'clamp_bench.cir', tmp_path / 'bench.sp'))
    assert pm.output_error(full.values, reduced.values) < 1e-2


def test_a_mosfet_on_a_mesh():
    assert (
        pm.output_error(pm.examples.mosfet_inverter(0.35).output(), pm.load_rom(SAVED / 'mesh_device.rom').output())
        < 5e-3
    )


def test_a_linear_pymor_model():
    fom = heat_equation_example(10, 25)
    expected = fom.rhs.operators[0].H.apply(fom.solve(37.0)).to_numpy()
    assert pm.output_error(expected, pm.load_rom(SAVED / 'heat.rom').output(37.0)) < 1e-4
