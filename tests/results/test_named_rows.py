"""A row that has names is read by them, wherever a design is taken."""

import numpy as np
import pandas as pd
import pytest

import gsaflow as gf

BEAM = gf.Problem(
    lambda width, height: {"mass": 8 * width + height, "sag": 9 / (width * height)},
    {"width": (1, 5), "height": (1, 5)},
    ["mass", "sag"],
)
SWAPPED = pd.DataFrame({"height": [4.0, 3.0], "width": [2.0, 1.5]})
FORMS = [list(SWAPPED.itertuples(index=False)), list(SWAPPED.to_records(index=False))]


@pytest.fixture(scope="module")
def result():
    return gf.minimize(BEAM, "nsga2", 20, warm_start=SWAPPED)


@pytest.mark.parametrize("rows", FORMS, ids=["tuples", "records"])
def test_named_rows_are_read_by_name(result, rows):
    assert result.predict(rows).median["mass"].tolist() == [20, 15]
    assert result.predict(rows[0]).median["mass"].tolist() == [20]
    assert result.history.row_of(rows[1]) == 1
    for given, x in (rows, [[2, 4], [1.5, 3]]), (rows[0], [[2, 4]]):
        assert gf.minimize(BEAM, "nsga2", len(x), warm_start=given).history.x.tolist() == x
    with gf.AskTell(BEAM, "nsga2", asynchronous=True) as lab:
        lab.tell(rows[0], [20, 1])
    assert lab.result().x.tolist() == [[2, 4]]


def test_references_and_weights_are_read_by_name(result):
    assert result.hypervolume(pd.Series({"sag": 9, "mass": 50})) == result.hypervolume([50, 9])
    assert result.pick(pd.Series({"sag": 9, "mass": 1})) == result.pick([1, 9])
    with pytest.raises(gf.InputError, match="no value for mass"):
        result.hypervolume({"sag": 9})


@pytest.mark.parametrize("designs", [{"h": 4, "w": 2}, pd.DataFrame(np.ones((1, 2)))])
def test_designs_with_other_names_are_refused(result, designs):
    with pytest.raises(gf.InputError, match="none of the variables 'width', 'height'"):
        result.predict(designs)
