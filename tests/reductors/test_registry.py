import subprocess
import sys

import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess import examples
from pymor_mess.cli.main import main
from pymor_mess.reductors import registry

LINE = ''.join(f'R{i} n{i} n{i + 1} 10\nC{i} n{i + 1} 0 10p\n' for i in range(60))
DECK = f'line\nV1 n0 0 SIN(0 2 5meg)\n{LINE}D1 n60 0 dm\n.model dm D\n.tran 2n 400n\n.print tran v(n60)\n'


class SnapshotTrainer(pm.Trainer):
    """A user's method: Galerkin on the snapshots themselves, ever more of them."""

    name = 'snapshots'

    def candidates(self, runs):
        states = runs[0].states[:, 1:] - runs[0].states[:, :1]
        for count in (2, 4, 8, 16):
            basis = np.linalg.qr(states[:, np.linspace(0, states.shape[1] - 1, count).astype(int)])[0]
            rom = pm.GalerkinReductor(self.fom, self.fom.solution_space.from_numpy(basis), runs).reduce()
            yield pm.Candidate(rom, lambda a, basis=basis: runs[0].states[:, :1] + basis @ a, {'count': count})


@pytest.fixture(autouse=True)
def own_registry(monkeypatch, tmp_path):
    registry.method_names()
    monkeypatch.setattr(registry, '_METHODS', dict(registry._METHODS))
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'line.sp').write_text(DECK)


def test_a_method_from_outside_reduces_saves_and_loads(capsys):
    pm.register_method('snapshots', trainer=SnapshotTrainer)
    fom = pm.read_netlist('line.sp').to_model()
    rom, report = pm.reduce_model(fom, 1e-3, method='snapshots')
    assert (report.method, report.converged, report.details['count']) == ('snapshots', True, rom.order)
    assert pm.output_error(fom.output(), rom.output()) < 1e-3

    assert main(['reduce', 'line.sp', '--method', 'snapshots', '--out', 'm.rom']) == 0
    assert 'method    snapshots' in capsys.readouterr().out
    np.testing.assert_allclose(pm.load_rom('m.rom').output(), rom.output(), atol=1e-9)


def test_auto_takes_a_method_that_claims_the_model():
    pm.register_method('mine', trainer=SnapshotTrainer, claims=lambda fom, in_time: fom.name == 'line' and 'a line')
    _, report = pm.reduce_model(pm.read_netlist('line.sp').to_model())
    assert report.notes[0] == 'auto picked snapshots: a line'


def test_a_method_for_the_frequency_domain_gets_the_band():
    def halve(fom, tol, *, mu, parameter_ranges, band, pool):
        return fom, pm.ReductionReport('halve', fom.order, fom.order, 0.0, tol, True, 1, 1, 1, details={'band': band})

    pm.register_method('halve', frequency_domain=halve, takes_band=True)
    _, report = pm.reduce_model(examples.clamped_mesh(2).to_lti(), method='halve', band=(1, 2))
    assert report.details == {'band': (1, 2)}


def test_an_installed_package_offers_its_method_by_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / 'plugin-1.dist-info').mkdir()
    (tmp_path / 'plugin-1.dist-info' / 'METADATA').write_text('Name: plugin\nVersion: 1\n')
    (tmp_path / 'plugin-1.dist-info' / 'entry_points.txt').write_text('[pymor_mess.methods]\nlater = method_plugin\n')
    (tmp_path / 'method_plugin.py').write_text("import pymor_mess as pm\npm.register_method('later', trainer='a.b:C')")
    monkeypatch.syspath_prepend(tmp_path)
    registry._import_installed_methods.cache_clear()
    assert registry.find_method('later').trainer == 'a.b:C'


@pytest.mark.parametrize(('name', 'message'), [('gnat', 'exists'), ('auto', 'exists'), ('empty', 'needs a trainer')])
def test_a_bad_registration_is_refused(name, message):
    with pytest.raises(pm.InputError, match=message):
        pm.register_method(name, trainer=None if name == 'empty' else SnapshotTrainer)


def test_the_help_lists_the_methods_and_a_run_imports_only_its_own():
    script = """
import sys
from pymor_mess.cli.main import main
main(['reduce', '--help'])
assert 'numpy' not in sys.modules
assert main(['reduce', 'line.sp', '--method', 'condense', '--out', 'm.rom']) == 0
ours = [name.split('.') for name in sys.modules if name.startswith('pymor_mess.reductors.')]
loaded = {parts[2] for parts in ours if len(parts) > 3}
assert loaded == {'condensation', 'training'}, loaded
"""
    output = subprocess.run([sys.executable, '-c', script], capture_output=True, text=True, check=True).stdout
    assert all(name in output for name in ('condense', 'galerkin', 'gnat', 'ipsue', 'pabtec', 'pod', 'romr'))
