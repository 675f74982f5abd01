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


BORROWING = """
import numpy as np
from pymor_mess.core import jit

jit.KNOWN_NUMBA = {known}

@jit.kernel
def total(arrays):
    first, second = jit.borrowed(arrays)
    return first[0] + second[0]

import sys
array = np.ones(1)
before = sys.getrefcount(array)
print(sum(total((array, array)) for _ in range(100)), sys.getrefcount(array) - before)
"""


def test_borrowing_falls_back_on_a_numba_that_is_not_known():
    for known in ((0, 0), (99, 0)):
        printed = subprocess.check_output([sys.executable, '-c', BORROWING.format(known=known)], text=True)
        assert printed.split() == ['200.0', '0']
