"""A kind of variable needs only its own file and its place in the package's lists."""

from typing import ClassVar

import attrs
import numpy as np
import pytest
from support import assert_same_run

import gsaflow as gf
from gsaflow.core.problem import kinds
from gsaflow.core.problem.kinds.block import as_items


@attrs.frozen
class Stretch:
    """One or more items that are next to each other."""

    items = attrs.field(converter=as_items)
    shape = when = None


class StretchBlock(kinds.Block):
    kind_type, levels, high = Stretch, 2, 1.0
    joint, other_joints = " ~ ", ()
    terms: ClassVar = {"has": "{name}.has({item})"}

    @staticmethod
    def checked(label, given):
        return given

    @property
    def column_names(self):
        return [f"{item} in {self.name}" for item in self.items]

    @property
    def size(self):
        return self.width * (self.width + 1) / 2

    def decode(self, x):
        inside = (x >= 0.5) | (np.arange(self.width) == x.argmax(axis=-1)[..., None])
        return 1.0 * (inside.cumsum(-1) * inside[..., ::-1].cumsum(-1)[..., ::-1] > 0)

    def listed(self, codes):
        return list(map(np.flatnonzero, codes))

    def codes_of(self, positions):
        return 1.0 * np.isin(range(self.width), positions)

    def row_values(self, codes):
        return codes.astype(int)

    def move(self, x, rng):
        return self.snap(np.where(rng.random(x.shape) < 0.3, 1 - x, x))

    def cross(self, first, second, rng):
        return self.snap(np.where(rng.random(first.shape) < 0.5, first, second))

    def term(self, word, codes, position):
        return codes[:, position]

    def in_common(self, codes):
        return "a stretch"


@attrs.frozen
class Root:
    """A real from 0 to ``high``, whose square root is searched."""

    high: float
    low = 0.0
    shape = when = None


class RootEncoding(kinds.Encoding):
    kind_type, has_own_map = Root, True

    def __init__(self, kind, name="", first=0):
        super().__init__(kind, name, first)
        self.high = kind.high

    @staticmethod
    def checked(label, given):
        return given

    def decode(self, x):
        return self.high * x**2

    def encode(self, codes):
        return np.sqrt(codes / self.high)

    def snap(self, x):
        return x

    def stretch(self, codes):
        return 2 * np.sqrt(codes * self.high)

    def sample(self, uniform):
        return uniform / 2


@pytest.fixture
def problem(monkeypatch):
    monkeypatch.setattr(kinds, "Variable", kinds.Variable | Stretch | Root)
    monkeypatch.setattr(kinds, "_ENCODINGS", (*kinds._ENCODINGS, StretchBlock, RootEncoding))
    monkeypatch.setitem(kinds.KINDS, "stretch", Stretch)
    monkeypatch.setitem(kinds.KINDS, "root", Root)
    return gf.Problem(
        lambda days, dose: {"risk": (1 + dose) / len(days)},
        {"days": Stretch(list("abcde")), "dose": Root(4.0)},
        ["risk", "cost"],
        formulas={"cost": "days.has('a') - dose ^ 3"},
        known_constraints=["days.has('e') <= days.has('d')"],
    )


def test_new_kinds_are_searched_stored_and_read_back(problem, tmp_path):
    gf.minimize(problem, budget=12, store=(store := tmp_path / "run.db"))
    result = gf.minimize(problem, budget=20, store=store)
    assert_same_run(result, gf.minimize(problem, budget=20))
    for design in gf.open_store(store).history.records():
        days, dose = "".join(design["days"]), design["dose"]
        assert days in "abcde"
        assert days != "e"
        assert design["risk"] == (1 + dose) / len(days)
        assert design["cost"] == pytest.approx(("a" in days) - dose**3)
    result.history.to_csv(path := tmp_path / "all.csv")
    with gf.AskTell(problem, warm_start=path) as lab:
        assert np.array_equal(lab.result().history.codes, result.history.codes)
    assert result.trends()["days"]


def test_a_new_kind_has_its_own_samples_and_a_formula_its_slope(problem):
    assert gf.Space.of(problem).sample(np.ones((1, 6)))[0, -1] == 0.5
    slopes = problem.computed.slopes(np.array([1, 1, 0, 0, 0, 2.0]))[1]
    assert slopes == pytest.approx([0, 0, 0, 0, 0, -12])
