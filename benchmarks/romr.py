"""ROMR against our multirate and single-rate runs of the thermal-electric circuit, and its time by size."""

import tempfile
from pathlib import Path

from harness import best_in_turn, best_time, compare, note

from pymor_mess.demos.rectifier_network import deck

import pymor_mess as pm

EPS = 0.0816
U4 = 1


def thermal_electric() -> None:
    fom = pm.examples.thermal_electric(10000)
    basis, full = pm.mess(fom.solve(), eps=EPS)[0], fom.output()
    reductors = {form: pm.ROMRReductor(fom, basis, form=form) for form in ('galerkin', 'gauss-newton')}
    roms = [reductor.reduce() for reductor in reductors.values()]
    multirate, *times = best_in_turn([model.output for model in (fom, *roms)], rounds=10)
    single_rate = fom.with_(time_stepper=pm.BDFTimeStepper(10000, order=1), num_values=501)
    single_rate.with_(T=1e-4).with_time_stepper(nt=10).output()
    single, _ = best_time(single_rate.output, repeats=1)
    compare('multirate, 10000 cells', multirate, 'single rate at the micro step', single)
    for (form, reductor), rom, seconds in zip(reductors.items(), roms, times, strict=True):
        error = abs(rom.output() - full)[U4].max()
        accuracy = f'u4 within {error:.1e} V, {rom.order - len(reductor.fast)} slow states'
        compare(f'ROMR, {form}, 10000 cells', seconds, 'multirate', multirate, accuracy)
        compare(f'ROMR, {form}, 10000 cells', seconds, 'single rate at the micro step', single)


def by_size() -> None:
    """The time of a reduced model does not depend on the steps that trained it, so the training takes fewer."""
    roms = {}
    for cells in (1000, 10000, 100000):
        fom = pm.examples.thermal_electric(cells)
        coarse = fom.with_time_stepper(nt=100, micro_steps=10)
        roms[cells] = pm.ROMRReductor(coarse, eps=EPS, time_stepper=fom.time_stepper).reduce().with_(num_values=None)
    results = {cells: best_time(rom.output, repeats=10) for cells, rom in roms.items()}
    for cells in (10000, 100000):
        difference = abs(results[cells][1] - results[1000][1])[U4].max()
        accuracy = f'u4 within {difference:.1e} V of the peer, {roms[cells].order} unknowns'
        compare(f'ROMR, {cells} cells', results[cells][0], 'ROMR, 1000 cells', results[1000][0], accuracy)


def rectifier() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / 'rectifier.cir').write_text(deck(5000))
        fom = pm.read_netlist(path).to_model()
    rom, report = pm.reduce_model(fom, 1e-3, method='romr')
    ours, theirs = best_time(rom.output)[0], best_time(fom.output, repeats=1)[0]
    compare('ROMR, rectifier, 5000 sections', ours, 'adaptive BDF', theirs, accuracy=f'error {report.error:.1e}')
    note(f'{report.fom_order} -> {report.rom_order} unknowns: {report.details}')


if __name__ == '__main__':
    thermal_electric()
    by_size()
    rectifier()
