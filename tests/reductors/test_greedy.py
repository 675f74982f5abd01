import numpy as np
import pytest

import pymor_mess as pm
from pymor_mess.reductors.training.parameter_box import ParameterBox
from pymor_mess.reductors.training.residual_estimate import ResidualEstimate, worst_points


def test_the_points_with_the_largest_estimates_are_picked_apart_from_each_other():
    def error(point):
        return 1e-6 + np.exp(-200 * (point[0] - 0.25) ** 2) + 0.1 * np.exp(-200 * (point[0] - 0.75) ** 2)

    box, rng = ParameterBox({'p': 1}, {'p': (0, 1)}, {}), np.random.default_rng(0)
    known = np.array([[0.0], [1.0]])
    # The blocks of the residual are in units of their own, which the known errors calibrate.
    estimate = ResidualEstimate(lambda point: error(point) * np.array([1e3, 1e-7]), known, list(map(error, known)))
    points, largest = worst_points(estimate, box.test_points(16, rng), known, 2, box, rng)
    np.testing.assert_array_equal(points, [[0.25], [0.75]])
    assert largest == pytest.approx(1, rel=1e-5)


def test_training_finds_a_narrow_band_in_which_another_source_acts(tmp_path):
    line = ''.join(f'R{i} n{i} n{i + 1} 10\nC{i} n{i + 1} 0 100p\n' for i in range(40))
    hidden = 'I1 0 n30 SIN(0 {20m*max(0, 1-abs(p-0.4375)/0.05)} 3meg)'
    (tmp_path / 'd.sp').write_text(f'band\n.param p=0\nV1 n0 0 SIN(0 1 1meg)\n{hidden}\n{line}.tran 10n 2u\n')
    fom = pm.read_netlist(tmp_path / 'd.sp').to_model(['p'], ['v(n30)'])
    rom, report = pm.reduce_model(fom, 1e-3, parameter_ranges={'p': (0, 1)}, method='galerkin')
    assert [point['p'] for point in report.training_points] == [1, 0, 0.4375]
    assert pm.output_error(fom.output(0.43), rom.output(0.43)) < 1e-3
