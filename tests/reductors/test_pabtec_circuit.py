import pickle

import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.algorithms.block_diagonal import Realisation
from pymor_mess.circuits.decoupling import Decoupling
from pymor_mess.core.arrays import dense
from pymor_mess.devices.drift_diffusion.diode import DriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.model import DriftDiffusionModel
from pymor_mess.devices.wave_port import ScatteringBlock
from pymor_mess.examples._rlc_line import add_line
from pymor_mess.reductors.pabtec.circuit import PABTECCircuitReductor
from pymor_mess.reductors.pabtec.trainer import PABTECTrainer

STEPPER = pm.BDFTimeStepper(200)
NETWORK = """
V1 s 0 sin(0.3 2 50meg)
Rs s a 50
C1 a 0 10p
L1 a b 100n
R1 b c 20
C2 c 0 15p
L2 c d 80n
R2 d e 30
C3 e 0 5p
R3 e f 40
C4 f 0 5p
R4 f 0 500
"""
TRAN = '.tran 0.2n 40n'
ELEMENTS = {
    'linear': TRAN,
    'diode': f'D1 c e d\n.model d d(cjo=1p)\n{TRAN}',
    'nonlinear resistor': f'Rn c e R={{100/(1+v(c,e)**2)}}\n{TRAN}',
    'nonlinear capacitor': f'Cn c 0 Q={{20p*tanh(v(c))}}\n{TRAN}',
    'nonlinear inductor': f'Ln c e Flux={{1n*tanh(100*x)}}\n{TRAN}',
    'sensed node and current': f'B1 f 0 I={{1m*v(b)+0.3*i(L2)}}\n{TRAN}',
    'coupled inductors': f'K1 L1 L2 0.6\nD1 e 0 d\n.model d d\n{TRAN}',
    'coupling to a probed inductor': f'K1 L1 L2 0.6\n.print tran v(f) i(L2) i(R1)\n{TRAN}',
    'floating part': f'Rn c p R={{100+v(c,p)**2}}\nRa p q 30\nCa q r 20p\nRb q r 90\nD2 r e d\n.model d d\n{TRAN}',
    'held node': f'.ic v(c)=1\n{TRAN}',
    'no operating point': f'Cx d 0 4p ic=0.5\nLx e g 1u ic=2m\nRx g 0 9\n.ic v(c)=1\n{TRAN} uic',
    'negative resistor': f'Rneg c 0 -2k\n{TRAN}',
}


def model_of(tmp_path, lines, parameters=()):
    (tmp_path / 'deck.cir').write_text(f'deck{NETWORK}{lines}\n.end\n')
    outputs = None if '.print' in lines else ['v(f)', 'i(v1)']
    return pm.read_netlist(tmp_path / 'deck.cir').to_model(parameters, outputs, time_stepper=STEPPER)


def rectifier(diode=None, sections=150):
    circuit = pm.Circuit('rectifier')
    circuit.voltage_source('v1', 'in', 0, pm.Sine(0.0, circuit.parameter('amp', 5.0), 1e8))
    add_line(circuit, 'near', 'far', sections, ohms=1500.0, henries=5e-9, farads=4e-12)
    circuit.resistor('rload', 'far', 0, circuit.parameter('load', 1e3))
    circuit.add('d1', ('in', 'near'), diode) if diode else circuit.diode('d1', 'in', 'near')
    circuit.tran(0.05e-9, 10e-9)
    return circuit


@pytest.mark.parametrize('kind', ELEMENTS)
def test_recoupling_without_truncation_gives_the_original_circuit(kind, tmp_path):
    fom = model_of(tmp_path, ELEMENTS[kind])
    decoupling = Decoupling(fom)
    network = decoupling.network.model(70.0)
    E, A, B, C, D = (dense(op.matrix) for op in (network.E, network.A, network.B, network.C, network.D))
    times, Q = np.linalg.eigh(E)
    rom = decoupling.recoupled(ScatteringBlock('all', Realisation(times, Q.T @ A @ Q, Q.T @ B, C @ Q, D), 70.0))
    assert pm.output_error(fom.output(), rom.output(), fom.output_names) < 1e-8


@pytest.mark.parametrize('kind', ELEMENTS)
def test_the_reduced_circuit_and_its_reconstruction_follow_the_original(kind, tmp_path):
    fom = model_of(tmp_path, ELEMENTS[kind])
    reductor = PABTECCircuitReductor(fom)
    rom = reductor.reduce(tol=1e-6)
    assert pm.output_error(fom.output(), rom.output(), fom.output_names) < 1e-5
    full, lifted = fom.solve().to_numpy(), reductor.reconstruct(rom.solve()).to_numpy()
    assert pm.output_error(full[:, 1:], lifted[:, 1:], fom.unknowns.names) < 1e-4


def test_the_model_keeps_parameters_and_inputs_and_is_saved(tmp_path):
    fom = rectifier().to_model(['load'], ['v(far)', 'i(v1)'], values={'amp': 3.0}, time_stepper=STEPPER)
    pm.save_rom(PABTECCircuitReductor(fom).reduce(tol=1e-4), tmp_path / 'rom')
    rom = pm.load_rom(tmp_path / 'rom')
    assert rom.order < fom.order / 10
    for call in {}, {'mu': {'load': 50.0}}, {'input': {'v1': pm.Pulse(2.0, -1.0, 2e-9, 1e-9)}}:
        assert pm.output_error(fom.output(**call), rom.output(**call), fom.output_names) < 1e-3


def test_reduce_model_sizes_it_over_a_range():
    fom = rectifier().to_model(['amp'], ['v(far)'])
    rom, report = pm.reduce_model(fom, 1e-3, method='pabtec', parameter_ranges={'amp': (2, 6)})
    assert (report.method, report.converged) == ('pabtec', True)
    assert rom.order < 30
    assert pm.output_error(fom.output({'amp': 3.3}), rom.output({'amp': 3.3})) < 1e-3
    assert pickle.dumps(PABTECTrainer(fom, 1e-3))


def test_it_combines_with_a_reduced_drift_diffusion_diode(tmp_path):
    def model(diode):
        return rectifier(diode).to_model(outputs=['i(d1)', 'v(far)'], time_stepper=STEPPER)

    fom = model(DriftDiffusionDiode(DriftDiffusionModel(cells=500)))
    small_diode = pm.ComponentwisePODReductor(fom).reduce_device('d1', tol=1e-5)
    pm.save_rom(PABTECCircuitReductor(model(small_diode)).reduce(r=24), tmp_path / 'rom')
    rom = pm.load_rom(tmp_path / 'rom')
    assert rom.order <= 130
    assert pm.output_error(fom.output(), rom.output(), fom.output_names) < 1e-2


def test_unsuitable_circuits_are_refused():
    probes = [f'v(n{k})' for k in range(1, 61)]
    with pytest.raises(pm.InputError, match='needs 61 ports'):
        PABTECCircuitReductor(rectifier().to_model(outputs=probes))
    with pytest.raises(pm.InputError, match='no linear network'):
        PABTECCircuitReductor(pm.examples.diode_chain(10))
    fom = rectifier().to_model(outputs=['v(far)'])
    with pytest.raises(pm.InputError, match='initial data'):
        PABTECCircuitReductor(fom.with_(initial_data=fom.solution_space.ones()))
