"""RLC networks for the PABTEC tests, and their scattering matrices by plain solves."""

import numpy as np
import scipy.sparse as sps
from pymor.algorithms.to_matrix import to_matrix
from scipy.sparse.linalg import splu

import pymor_mess as pm
from pymor_mess.devices.coupling import MutualInductance


def scattering(model, ports, frequencies):
    """S at angular `frequencies`, of a circuit model with its sources as `ports`, or of an LTIModel."""
    if isinstance(model, pm.DAEModel):
        model = model.to_lti()
        model = model.with_(C=model.B.H, D=None)
    E, A, B, C, D = (to_matrix(op, format='csc') for op in (model.E, model.A, model.B, model.C, model.D))
    B, identity = B.toarray().astype(complex), np.eye(B.shape[1])
    if ports.waves:
        return np.array([D + C @ splu(sps.csc_array(1j * w * E - A)).solve(B) for w in frequencies])
    # Solve for the port variables too, since the impedance or the admittance matrix need not exist.
    units = np.diag(ports.impedance ** (-ports.signs / 2))
    B, C, D, results = B @ units, units @ C, units @ D @ units, []
    static = sps.block_array([[-A, -B], [C, identity + D]], format='csc')
    dynamic = sps.block_diag([E, 0 * identity], format='csc')
    for w in frequencies:
        u = splu(static + 1j * w * dynamic).solve(np.vstack([0 * B, identity]))[len(B) :]
        results.append(ports.signs[:, None] * (identity - 2 * u))
    return np.array(results)


def norms(matrices):
    return np.linalg.norm(matrices, 2, axis=(1, 2))


def assert_sound(fom, rom, frequencies):
    """Stable, passive, reciprocal and within the bound, also at the resonances. Return the error."""
    poles = np.linalg.eigvals(rom.A.matrix)
    assert poles.real.max() < 0
    frequencies = np.concatenate([frequencies, poles.imag[poles.imag > 0][:30]])
    full, reduced = (scattering(model, rom.ports, frequencies) for model in (fom, rom))
    assert norms(full - reduced).max() <= rom.error_bound
    assert norms(reduced).max() <= 1
    assert norms(reduced - reduced.transpose(0, 2, 1)).max() < 1e-7
    return norms(full - reduced).max()


def random_network(seed, decades=1.0):
    """A connected network of R, L, C and K with current and voltage ports. It need not have a DC path or a loss."""
    rng = np.random.default_rng(seed)
    circuit, nodes, inductors = pm.Circuit('random'), int(rng.integers(2, 40)), []
    tree = [(k, rng.integers(k)) for k in range(1, nodes + 1)]
    chords = [rng.choice(nodes + 1, 2, replace=False) for _ in range(rng.integers(2 * nodes))]
    shares = rng.dirichlet([2, 1, 2])
    for k, ends in enumerate(tree + chords):
        kind = rng.choice(3, p=shares)
        value = (50.0, 1e-9, 1e-12)[kind] * 10 ** rng.uniform(-decades, decades)
        (circuit.resistor, circuit.inductor, circuit.capacitor)[kind](f'{"rlc"[kind]}{k}', *ends, value)
        inductors += [f'l{k}'] * (kind == 1)
    for k, pair in enumerate(list(zip(inductors[::2], inductors[1::2], strict=False))[:3]):
        circuit.add(f'k{k}', (), MutualInductance(pair, rng.uniform(-0.95, 0.95)))
    for k, node in enumerate(1 + rng.choice(nodes, min(rng.integers(1, 5), nodes), replace=False)):
        if rng.random() < 0.5:
            circuit.voltage_source(f'v{k}', node, 0, 0.0)
        else:
            circuit.current_source(f'i{k}', rng.choice([n for n in range(nodes + 1) if n != node]), node, 0.0)
    return circuit.to_model()
