import subprocess
import sys

KERNEL = """
from pymor_mess.core.jit import kernel
from {home} import Pair, scale

@kernel
def total(pair):
    return scale(pair.a + pair.b)

def run():
    print(total(Pair(1.0, 2.0)))
"""
HELPER = """
from typing import NamedTuple
from pymor_mess.core.jit import jitable

class Pair(NamedTuple):
    a: float
    b: float

@jitable
def scale(x):
    return {factor} * x
"""


def test_the_cache_follows_changed_and_moved_sources(tmp_path):
    for home, factor in (('first', 1), ('first', 10), ('moved', 100)):
        (tmp_path / 'first.py').unlink(missing_ok=True)
        (tmp_path / f'{home}.py').write_text(HELPER.format(factor=factor))
        if factor != 10:
            (tmp_path / 'kernels.py').write_text(KERNEL.format(home=home))
        command = [sys.executable, '-B', '-c', 'import kernels; kernels.run()']
        assert float(subprocess.check_output(command, cwd=tmp_path)) == 3 * factor
