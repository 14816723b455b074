import moocore
import numpy as np
import pytest

import gsaflow as gf
from gsaflow.indicators import delta_p, hypervolume, igd_plus, quality


@pytest.mark.parametrize(("objectives", "points"), [(5, 300), (5, 301), (6, 120), (10, 20)])
@pytest.mark.parametrize("unit", [1, 1000, 1e-6])
def test_hypervolume_is_within_a_percent_of_exact_in_any_units(objectives, points, unit):
    f = np.random.default_rng(0).dirichlet(np.ones(objectives), points) ** 0.5
    scale = np.r_[unit, np.ones(objectives - 1)]
    exact = moocore.hypervolume(f, ref=np.full(objectives, 1.1)) * unit
    assert hypervolume(f * scale + 7, 1.1 * scale + 7) == pytest.approx(exact, rel=0.01)


def test_no_points_have_no_volume_and_are_infinitely_far():
    with pytest.warns(gf.GsaflowWarning, match="hypervolume is 0"):
        assert hypervolume([], [1, 1]) == 0
    assert quality([], [0, 0], [1, 1]) == -np.inf
    assert igd_plus([], [[0, 1]]) == delta_p([], [[0, 1]]) == np.inf


def test_quality_is_a_number_where_nadir_equals_ideal():
    assert quality([[0, 5]], [0, 5], [1, 5]) == pytest.approx(1.21)
    assert 1.21 > quality([[0, 6]], [0, 5], [1, 5]) > quality([[0, 7]], [0, 5], [1, 5])
    assert quality([[0, 0]], [0, 0], [0, 0]) == pytest.approx(1.21)


def test_the_hypervolume_of_one_objective_is_a_length():
    # From about 20 points, moocore 0.3.0 and 0.3.1 end the process.
    assert hypervolume(np.linspace(1, 2, 300)[:, None], [3]) == 2
