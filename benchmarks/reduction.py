"""Reduced transients beside the full model, ngspice and pyMOR's POD-DEIM; and the cost of reducing."""

import tempfile
from pathlib import Path

from harness import PUBLIC_DATA, best_in_turn, best_time, compare, note

from commands import ngspice, ngspice_version
from decks import mesh
from pymor import basic
from pymor.algorithms.ei import qdeim
from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
from pymor.analyticalproblems.burgers import burgers_problem_2d
from pymor.core.logger import set_log_levels

import pymor_mess as pm
from pymor_mess import examples


def reduce_beside_one_run(name: str, fom: pm.DAEModel, methods: tuple[str, ...]) -> dict[str, float]:
    full, expected = best_time(fom.output, 2)
    times = {}
    for method in methods:
        offline, (rom, report) = best_time(lambda method=method: pm.reduce_model(fom, 1e-3, method=method), 1)
        times[report.method], output = best_time(rom.output, 30)
        accuracy = f'error {pm.output_error(expected, output):.0e}'
        work = f'{name}, {report.method}, {rom.order} states'
        compare(work, times[report.method], 'our full model', full, accuracy)
        compare(f'reduce_model, {name}, {report.method}', offline, 'one full run', full)
    return times


def mesh_beside_ngspice(times: dict[str, float]) -> None:
    if (version := ngspice_version()) is not None:
        with tempfile.TemporaryDirectory() as folder:
            (deck := Path(folder, 'mesh.sp')).write_text(mesh(100))
            theirs, table = ngspice(deck)
        for method, seconds in times.items():
            compare(f'mesh, {method}', seconds, version + (', stopped' if table is None else ''), theirs)


def online_time_by_size() -> None:
    roms = {}
    for k in (30, 200):
        fom = examples.clamped_mesh(k)
        roms[k] = pm.GNATReductor(fom, pm.mess(fom.solve(), 0.03)[0][:20]).reduce()
    fixed = [rom.with_(time_stepper=pm.BDFTimeStepper(400)) for rom in roms.values()]
    for name, pair in (('adaptive', list(roms.values())), ('fixed', fixed)):
        small, large = best_in_turn([rom.output for rom in pair], 50)
        steps = ' and '.join(str(rom.record()['statistics']['steps']) for rom in reversed(pair))
        compare(f'GNAT, 20 states, k = 200, {name} steps', large, 'k = 30', small, f'{steps} steps')


def burgers_beside_pod_deim() -> None:
    options = {'diameter': 1 / 20, 'grid_type': basic.RectGrid, 'num_flux': 'engquist_osher'}
    fom, _ = basic.discretize_instationary_fv(
        burgers_problem_2d(), time_stepper=ImplicitEulerTimeStepper(30), **options
    )
    mu = fom.parameters.parse(1.5)
    U = fom.solve(mu)
    RB = basic.pod(U, modes=11, method='qr_svd')[0]  # least squares need one more vector than Galerkin for its error
    dofs, basis, _ = qdeim(fom.operator.apply(U, mu=mu), modes=20, rtol=1e-12)
    interpolated = fom.with_(operator=basic.EmpiricalInterpolatedOperator(fom.operator, dofs, basis, triangular=False))
    times, errors = [], []
    for reductor in (pm.GNATReductor(fom, RB, [mu]), basic.InstationaryRBReductor(interpolated, RB[:10])):
        rom = reductor.reduce()
        seconds, u = best_time(lambda rom=rom: rom.solve(mu), 5)
        times.append(seconds)
        errors.append((reductor.reconstruct(u) - U).norm().max() / U.norm().max())
    accuracy = f'error {errors[0]:.1e}, the peer {errors[1]:.1e}'
    compare('GNAT, 2-D Burgers, 11 states', times[0], "pyMOR's POD-DEIM, 10 states", times[1], accuracy)


if __name__ == '__main__':
    set_log_levels({'pymor': 'ERROR'})
    pm.reduce_model(examples.clamped_mesh(11), method='gnat')
    mesh_beside_ngspice(reduce_beside_one_run('mesh', examples.clamped_mesh(100), ('auto', 'gnat')))
    if (grid := PUBLIC_DATA / 'powergrid' / 'ibmpg1t.spice.bz2').exists():
        reduce_beside_one_run('ibmpg1t', pm.read_netlist(grid).to_model(), ('auto',))
    else:
        note('ibmpg1t is not there')
    online_time_by_size()
    burgers_beside_pod_deim()
