import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest


@pytest.mark.skipif(not (find_spec('mpi4py') and shutil.which('mpiexec')), reason='needs MPI: run `make test-mpi`')
@pytest.mark.parametrize(
    ('job', 'verdict'), [('main', 'MESS and training agree on 2 ranks'), ('gnat', 'GNATReductor agrees on 2 ranks')]
)
def test_on_two_ranks(job, verdict):
    folder = Path(__file__).parent
    command = ['mpiexec', '-n', '2', '-host', 'localhost', sys.executable, '-c', f'import mpi_job; mpi_job.{job}()']
    environment = {name: value for name, value in os.environ.items() if not name.startswith(('PMI', 'OMPI'))}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    assert verdict in result.stdout
