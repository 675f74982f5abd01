"""Runs the benchmarks one after the other: all of them, or those named, like `python run.py transient romr`."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

FOLDER = Path(__file__).parent
ORDER = (
    'transient mess_basis pymor_models reduction designers designer_ranges parametric sweeps romr ipsue '
    'drift_diffusion mesh_devices pabtec shrink subcircuit netlists foundry scaling'
)

if __name__ == '__main__':
    packages = ', '.join(f'{name} {version(name)}' for name in ('pymor', 'numpy', 'scipy', 'numba'))
    print(f'{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}')
    failed = []
    for name in sys.argv[1:] or ORDER.split():
        print(f'\n## {name}\n| work | ours | peer | its time | ratio | accuracy |\n|{"---|" * 6}', flush=True)
        if subprocess.run([sys.executable, FOLDER / f'{name}.py'], check=False).returncode:
            failed.append(name)
    sys.exit(f'failed: {", ".join(failed)}' if failed else 0)
