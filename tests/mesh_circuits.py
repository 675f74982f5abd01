"""Shared by the tests of devices on meshes: benches, and the examples' devices."""

import numpy as np

import pymor_mess as pm

from support import DATA

UM = 1e-6


def devsim(name):
    return np.loadtxt(DATA / 'mesh_devices' / f'{name}_base.csv', delimiter=',', skiprows=1)


def device_of(model):
    return next(device for _, _, device in model.circuit.elements() if isinstance(device, pm.DriftDiffusionDevice))


def dc_currents(device, voltages):
    """The currents into all pins, for each row of the pins' voltages."""
    circuit = pm.Circuit()
    pins = list(device.contacts)
    for pin in pins:
        circuit.voltage_source(f'v{pin}', pin, 0, circuit.parameter(pin, 0.0))
    circuit.add('x', pins, device)
    model = circuit.to_model(pins, [f'i(x#{pin})' for pin in pins])
    states = [model.operating_point(dict(zip(pins, map(float, row), strict=True))) for row in voltages]
    return np.array([model.output_functional.apply(state).to_numpy()[:, 0] for state in states])


def rectifier(diode, amplitude=5.0, frequency=1e9, load=100.0):
    circuit = pm.Circuit()
    circuit.voltage_source('v1', 1, 0, pm.Sine(0.0, amplitude, frequency))
    circuit.add('d1', (1, 2), diode)
    circuit.resistor('r1', 2, 0, load)
    circuit.tran(0.01 / frequency, 1 / frequency)
    return circuit.to_model(outputs=['i(d1)'])


def inverters(mosfet, count=1, supply=2.0, frequency=1e9, load=2e3, capacitance=20e-15, probes=()):
    circuit = pm.Circuit()
    circuit.voltage_source('vdd', 'vdd', 0, supply)
    circuit.voltage_source('vg', 'n0', 0, pm.Sine(supply / 2, supply / 2, frequency, phase=-90.0))
    for stage in range(1, count + 1):
        circuit.resistor(f'r{stage}', 'vdd', f'n{stage}', load)
        circuit.capacitor(f'c{stage}', f'n{stage}', 0, capacitance)
        circuit.add(f'm{stage}', (f'n{stage}', f'n{stage - 1}', 0, 0), mosfet)
    circuit.tran(0.01 / frequency, 1 / frequency)
    return circuit.to_model(outputs=[*(f'v(n{stage})' for stage in range(1, count + 1)), *probes])


def corner_diode():
    """A junction that curves around one corner of a cube, so that no section of it is like another."""
    lines = UM * np.array([0, 0.1, 0.22, 0.34, 0.55, 1])
    contacts = {
        'anode': pm.OhmicContact({'x': (0, 0.1 * UM), 'y': 0, 'z': (0, 0.1 * UM)}),
        'cathode': pm.OhmicContact({'y': UM}),
    }

    def doping(x, y, z):
        return 1e22 - 3e23 * np.exp(-(x**2 + y**2 + z**2) / (0.16 * UM) ** 2)

    return pm.DriftDiffusionDevice(pm.DeviceMesh.tensor(lines, lines, lines), doping, contacts, m=1000.0)


def mos_capacitor(gate_end=UM):
    """On p-type silicon, so that no contact supplies its inversion layer."""
    mesh = pm.DeviceMesh.tensor([0, UM / 2, UM], UM * np.linspace(0, 1, 61) ** 3, width=100 * UM)
    contacts = {'gate': pm.GateContact({'x': (0, gate_end), 'y': 0}, 3e-3, 0.55), 'bulk': pm.OhmicContact({'y': UM})}
    return pm.DriftDiffusionDevice(mesh, -1e23, contacts)
