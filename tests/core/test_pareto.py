import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import slow_front

from gsaflow.core.pareto import lead, ranks

objectives = arrays(
    float, st.tuples(st.integers(1, 12), st.integers(2, 5)), elements=st.integers(0, 4)
)


@given(objectives, st.data())
def test_ranks_peel_fronts_and_put_the_infeasible_last(f, data):
    violation = data.draw(arrays(float, len(f), elements=st.sampled_from([0, 0, 1, 2])))
    rank, left = ranks(f, violation), violation == 0
    for front in range(len(f)):
        if left.any():
            np.testing.assert_array_equal(f[rank == front], slow_front(f[left]))
            left &= rank != front
    assert np.all(rank[:, None] < rank, where=violation[:, None] < violation)


@given(objectives)
def test_lead_is_positive_just_where_nothing_is_as_good(f):
    covered = [any((other <= row).all() for other in f[::2]) for row in f]
    np.testing.assert_array_equal(lead(f, f[::2]) <= 0, covered)
