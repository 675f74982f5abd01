"""Full transients beside ngspice, plain Newton and bare triangular solves."""

import bz2
import compileall
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from harness import PUBLIC_DATA, best_in_turn, best_time, compare, note

import numpy as np
import scipy.sparse as sps
from commands import ngspice, ngspice_version, ours, table
from decks import chain
from scipy.sparse.linalg import splu

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.circuits.vias import without_vias
from pymor_mess.solvers.sparse_lu import SparseLU


def chain_beside_ngspice(folder: Path) -> None:
    deck = folder / 'chain.sp'
    deck.write_text(chain(40000))
    seconds, text = best_time(lambda: ours('simulate', deck), budget=15)
    if (version := ngspice_version()) is None:
        note(f'the chain takes {seconds:.3g} s; ngspice is not installed')
        return
    theirs, reference = ngspice(deck)
    accuracy = 'ngspice was stopped'
    if reference is not None:
        times, *outputs = table(text)
        expected = np.array([np.interp(times, reference[0], row) for row in reference[1:]])
        accuracy = f'differ by {pm.output_error(expected, np.array(outputs)):.0e}'
    compare('40000-diode chain, whole command', seconds, version, theirs, accuracy)


def plain_newton(fom: pm.DAEModel, steps: int) -> np.ndarray:
    """BDF2 as one would first write it: Newton from the last state, with a new sparse LU at every iteration."""
    mu, h = fom.complete(), fom.end_time() / steps
    E, B = fom.charge.assemble().matrix, fom.input_operator.assemble().matrix
    K, S, R = fom.operator.matrix.terms[0], fom.operator.devices.gather, fom.operator.scatter
    saturation, thermal, gmin = fom.operator.devices.banks[0].parameters.terms[0].T
    states = [np.zeros(fom.order)]
    for step in range(1, steps + 1):
        alpha, past = (1 / h, states[-1] / h) if step == 1 else (1.5 / h, (2 * states[-1] - states[-2] / 2) / h)
        rhs, x = B @ mu.at_time(step * h)['input'] + E @ past, states[-1].copy()
        for _ in range(50):
            growth = saturation * np.exp(S @ x / thermal)
            residual = alpha * (E @ x) + K @ x + R @ (growth - saturation + gmin * (S @ x)) - rhs
            update = splu(sps.csc_array(alpha * E + K + R @ sps.diags_array(growth / thermal + gmin) @ S)).solve(
                residual
            )
            x -= update
            if abs(update).max() < 1e-6:
                break
        states.append(x)
    return fom.output_functional.assemble().matrix @ np.array(states).T


def mesh_beside_plain_newton() -> None:
    fom = examples.clamped_mesh(100)
    fixed = fom.with_(time_stepper=pm.BDFTimeStepper(400, solver=pm.Newton(1e-7)))
    examples.clamped_mesh(11).output()
    exact = fom.with_time_stepper(control=pm.ErrorControl(1e-7)).output()
    theirs, expected = best_time(lambda: plain_newton(fom, 400), 1)
    for name, model in (('default adaptive steps', fom), ('the same 400 BDF2 steps', fixed)):
        seconds, output = best_time(model.output, 2)
        accuracy = f'error {pm.output_error(exact, output):.0e}, the peer {pm.output_error(exact, expected):.0e}'
        compare(f'mesh k = 100, {name}', seconds, 'plain Newton, SciPy LU', theirs, accuracy)


def grid_beside_its_solves() -> None:
    deck = PUBLIC_DATA / 'powergrid' / 'ibmpg1t.spice.bz2'
    if not deck.exists():
        note('ibmpg1t is not there')
        return
    circuit = pm.read_netlist(deck)
    fom, merged = circuit.to_model(), without_vias(circuit, circuit.default_probes('tran')).to_model()
    accuracy = f'within {abs(table(ours("simulate", deck))[1:] - published(fom.output_names)).max():.0e} V of IBM'

    def thousand_solves(model: pm.DAEModel, backend: str) -> Callable[[], object]:
        lu = SparseLU(model.operator.matrix.terms[0] + 1.5e11 * model.charge.matrix.terms[0], backend).factor()
        rhs = np.random.default_rng(0).normal(size=model.order)
        return lambda: [lu.solve(rhs)[0] for _ in range(1000)]

    peers = {
        '1000 solves, KLU': thousand_solves(fom, 'klu'),
        '1000 solves, SuperLU': thousand_solves(fom, 'superlu'),
        '1000 solves with the vias merged, KLU': thousand_solves(merged, 'klu'),
    }
    works = lambda: ours('simulate', deck), merged.output, fom.output
    seconds, stepping, unmerged, *solves = best_in_turn([*works, *peers.values()], 5)
    for peer, theirs in zip(peers, solves, strict=True):
        compare('ibmpg1t, whole command', seconds, peer, theirs, accuracy)
    note(f'of which stepping {stepping:.2f} s for {merged.order} unknowns; {unmerged:.2f} s for all {fom.order}')


def published(names: Sequence[str]) -> np.ndarray:
    text = bz2.decompress((PUBLIC_DATA / 'powergrid' / 'ibmpg1t.output.bz2').read_bytes()).decode()
    blocks = (block.split('END:')[0].split() for block in text.split('Node:')[1:])
    waveforms = {f'v({node})': np.array(numbers[1::2], float) for node, *numbers in blocks}
    return np.array([waveforms[name] for name in names])


def start_up(folder: Path) -> None:
    compileall.compile_dir(Path(pm.__file__).parent, quiet=2)  # as an installation does
    (deck := folder / 'small.sp').write_text(chain(200))
    ours('simulate', deck)
    helping, running = best_in_turn([lambda: ours('--help'), lambda: ours('simulate', deck)], 5)
    note(f'pymor-mess --help: {helping:.2f} s; a chain of 200 diodes: {running:.2f} s')


if __name__ == '__main__':
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
        chain_beside_ngspice(Path(scratch))
    mesh_beside_plain_newton()
    grid_beside_its_solves()
