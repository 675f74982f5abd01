import pytest
from random_circuits import compare

from support import needs_ngspice


@needs_ngspice
@pytest.mark.parametrize('seed', range(40))
def test_a_random_circuit_agrees_with_ngspice(seed):
    comparison = compare(seed)
    assert comparison.outcome == 'agrees', comparison
