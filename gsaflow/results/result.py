"""The result of a run."""

import warnings
from base64 import b64encode
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from gsaflow.core.arrays import Floats, finite_rows
from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.extras import available
from gsaflow.core.problem.censoring import bound_text, mark_of
from gsaflow.core.problem.formulas import Formulas
from gsaflow.core.problem.records import by_name
from gsaflow.indicators import hypervolume
from gsaflow.results import plots
from gsaflow.results.asked import asked_codes
from gsaflow.results.best import convergence_sentence, design_table, limit_parts
from gsaflow.results.designs import Designs
from gsaflow.results.estimates import SURE, Estimates, estimate, estimated
from gsaflow.results.failures import commonest
from gsaflow.results.history import START, History
from gsaflow.results.levels import level_table
from gsaflow.results.limits import LimitCosts, limit_costs
from gsaflow.results.model import Model
from gsaflow.results.predictions import Noise, Prediction, chance_text
from gsaflow.results.remarks import named, remarks
from gsaflow.results.report import write_page
from gsaflow.results.responses import Drivers, Slice
from gsaflow.results.sensitivities import Sensitivities
from gsaflow.results.stages import StageReport
from gsaflow.results.start import comparison, start_design
from gsaflow.results.surroundings import Surroundings
from gsaflow.results.text import Part, Table, as_html, shown
from gsaflow.results.trends import Trends, trends

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | PathLike[str]
_Estimate = TypeVar("_Estimate", Sensitivities, LimitCosts)


@attrs.frozen(eq=False, repr=False)
class Result:
    """The front among all evaluated points, in the user's units and signs.

    Attributes:
        history: Every evaluation.
        population: The last population.
        stopped_by: "budget", "time", "stagnation", "callback", "interrupt", "exhausted" when the
            search finds no point that it hasn't tried, or "failures" when the function has stopped
            working; "pending" in an open ask/tell run, and "store" from ``open_store``.
        recipe: The recipe's name.
        seed: The seed, which repeats the run.
        seconds: How long the run took.
        stages: Each stage's evaluations, successes and time.
        notes: What else the summary has to say.
        noisy: Whether the problem is. If so, the front's outputs are estimates, with standard
            errors as ``name_se``; the history has the results themselves.
        sittings: For each time that the run was started or resumed: when, and on how many workers.
        jacobian_calls: How often this session called the problem's ``jacobian``.
        name: The problem's, if it has one.
        _jacobians: Internal: what the problem's ``jacobian`` gave, for the sensitivities.
        _tied: Internal: the variables that a known equality has, for the same.
        _formulas: Internal: the problem's, with those that are functions.
        _start: Internal: the codes of the ``start``.
        _rules: Internal: the problem's known rules, as a store keeps them.
        _open: Internal: the trials without a result. Those in its ``errors`` will be tried again.
    """

    history: History
    population: Designs
    stopped_by: str
    recipe: str
    seed: int
    seconds: float = 0.0
    stages: StageReport = attrs.field(factory=StageReport)
    notes: tuple[str, ...] = ()
    noisy: bool = attrs.field(default=False, kw_only=True)
    sittings: tuple[tuple[float, int | None], ...] = attrs.field(default=(), kw_only=True)
    jacobian_calls: int = attrs.field(default=0, kw_only=True)
    name: str | None = attrs.field(default=None, kw_only=True)
    _jacobians: Mapping[bytes, Floats] = attrs.field(factory=dict, kw_only=True)
    _tied: Sequence[str] = attrs.field(default=(), kw_only=True)
    _formulas: Formulas = attrs.field(
        default=attrs.Factory(lambda self: Formulas(self.history.schema), takes_self=True),
        kw_only=True,
    )
    _start: Floats | None = attrs.field(default=None, kw_only=True)
    _rules: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)
    _open: History | None = attrs.field(default=None, kw_only=True)

    @cached_property
    def _model(self) -> Model:
        return Model(self.history, self._formulas, self.noisy, self._jacobians, self._rules)

    @cached_property
    def _estimates(self) -> Estimates | None:
        return estimate(self.history, self._model) if self.noisy else None

    @property
    def _front_is_estimated(self) -> bool:
        return self._estimates is not None

    @cached_property
    def front(self) -> Designs:
        """The non-dominated feasible designs or, if none is feasible, the least violating."""
        return self._estimates.front if self._estimates else self.history.front()

    @property
    def x(self) -> NDArray[Any]:
        """The front's variables."""
        return self.front.x

    @property
    def f(self) -> Floats:
        """The front's objectives."""
        return self.front.f

    @property
    def g(self) -> Floats:
        """The front's constrained outputs."""
        return self.front.g

    @property
    def feasible(self) -> bool:
        """Whether any feasible design was found; with ``noisy``, one that is 90% sure to be."""
        is_sure = self._estimates is None or self._estimates.is_sure
        return bool(len(self.front) and self.front.violation[0] <= 0 and is_sure)

    @property
    def evaluations(self) -> int:
        """How many points were evaluated, failures included and warm-start rows not."""
        return self.history.evaluations

    @property
    def cost(self) -> float:
        """What they took of the budget: with a fidelity, in calls of the truth."""
        return self.history.cost

    @property
    def start(self) -> dict[str, Any] | None:
        """The design that the run started from, by name; its outputs are NaN if it has none."""
        return self._start_design.records()[0] if self._start_design else None

    @cached_property
    def _start_design(self) -> Designs | None:
        """With noise, it is judged as the front is, without its luck."""
        if self._start is None:
            return None
        start = start_design(self.history, self._start)
        is_modelled = self._estimates and self._model.evidence.are_modelled(start.codes)[0]
        has_result = finite_rows(start.outputs)[0]
        return estimated(start, self._model)[0] if is_modelled and has_result else start

    @property
    def failures(self) -> int:
        """How many of them failed. ``history.errors`` says why."""
        return len(self.history.own_errors)

    def hypervolume(self, reference: ArrayLike) -> float:
        """The feasible front's hypervolume, with ``reference`` in the user's units and signs.

        For an objective with a target, the reference is a distance from it.
        """
        goals = self.history.schema.goals
        names = [each.name for each in goals.objectives]
        if isinstance(named := by_name(reference, names), Mapping):
            for name in (name for name in names if name not in named):
                raise InputError(f"the reference has no value for {name}")
            reference = [named[name] for name in names]
        f = self.front.assured[self.front.violation <= 0] * goals.signs
        f = f[finite_rows(f)]
        return hypervolume(f, reference, [each.maximise for each in goals.objectives])

    def thin(self, count: int) -> Designs:
        """``count`` designs spread evenly over the front."""
        return self.front.thin(count)

    def best(self) -> dict[str, Any]:
        """With one objective, the best feasible design, by name.

        If none is feasible, it warns and gives the least violating.

        >>> from gsaflow import Problem, minimize
        >>> problem = Problem(lambda x: (x[0] - 2) ** 2, [(0, 5)], objectives=1)
        >>> round(minimize(problem, budget=30).best()["x1"], 2)
        2.0
        """
        if (count := len(self.history.schema.goals.objectives)) > 1:
            raise InputError(f"with {count} objectives no one design is best; use knee() or pick()")
        return self._to_choose_from("best design").knee()

    def knee(self) -> dict[str, Any]:
        """The front's best compromise, by name. It warns if that isn't feasible."""
        return self._to_choose_from("knee").knee()

    def pick(self, weights: Sequence[float] | Mapping[str, float]) -> dict[str, Any]:
        """The design that best serves the objectives' ``weights``, by name; it warns likewise."""
        return self._to_choose_from("design to pick").pick(weights)

    def _to_choose_from(self, wanted: str) -> Designs:
        if not len(self.front):
            raise InputError(f"there is no {wanted}. {self._verdict()}")
        if not self.feasible:
            warnings.warn(self._verdict(), GsaflowWarning, stacklevel=3)
        return self.front

    def sensitivities(self, design: Any) -> Sensitivities:
        """How the objectives and active constraints respond to each variable, at no evaluation.

        It warns where the evaluations near the design can't support a slope.

        >>> from gsaflow import Problem, minimize
        >>> result = minimize(Problem(lambda x: [3 * x[0], x[1] - x[0]], [(0, 1)] * 2), budget=30)
        >>> round(result.sensitivities(result.knee())["f1"]["x1"], 6)
        3.0

        Args:
            design: An evaluated design, such as ``knee()``, ``front[3]`` or ``x[3]``; or the
                number of a row of the front.
        """
        return _with_its_warning(self._surroundings.at(self._evaluated(design).codes[0]))

    def limit_costs(self, design: Any) -> LimitCosts:
        """What each objective would gain at a design of the front if an active limit were eased.

        It takes a design as ``sensitivities`` does, and warns where the figures are rough.
        """
        row = self._evaluated(design)
        return _with_its_warning(limit_costs(row, self._surroundings.at(row.codes[0])))

    def trends(self) -> Trends:
        """Which variables are constant along the front, and which objectives the others serve."""
        return trends(self.front)

    def drivers(self, outputs: Sequence[str] | None = None) -> Drivers:
        """Each variable's share in the variation of the objectives, or of the named ``outputs``.

        The shares come from a model of all that was evaluated, which says how well it fits.
        """
        return self._model.drivers(self._named(outputs))

    def slices(
        self, design: Any, variable: str, outputs: Sequence[str] | None = None
    ) -> dict[str, Slice]:
        """That model's objectives, or ``outputs``, along one ``variable`` through any design."""
        if isinstance(design, Integral):
            design = self._evaluated(design)
        if len(codes := asked_codes(design, self.history.schema)) != 1:
            raise InputError(f"a slice goes through one design, not {len(codes):,}")
        return self._model.slices(self._model.checked(codes)[0], variable, self._named(outputs))

    def predict(self, designs: Any) -> Prediction:
        """What any designs would give, and their chances of working and of meeting the limits.

        >>> from gsaflow import Problem, minimize
        >>> result = minimize(Problem(lambda x: 3 * x[0] + x[1], [(0, 1)] * 2, 1), "nsga2", 20)
        >>> result.predict({"x1": 0.5, "x2": 0.25}).median["f1"].round(2).tolist()
        [1.75]

        Args:
            designs: A dict or a row, a list of those, an array, ``Designs``, a data frame, or the
                path of a table. With a fidelity, the true level is predicted.
        """
        return self._model.predict(self._model.checked(asked_codes(designs, self.history.schema)))

    @cached_property
    def noise(self) -> dict[str, Noise]:
        """For each output, a 95% range for the standard deviation of one result."""
        model, names = self._model, self.history.schema.goals.outputs
        return {n: model.noise(n) if n in model.measured else Noise(0.0, 0.0) for n in names}

    def _named(self, outputs: Sequence[str] | None) -> list[str]:
        usual = [each.name for each in self.history.schema.goals.objectives]
        return [outputs] if isinstance(outputs, str) else list(outputs or usual)

    def _evaluated(self, design: Any) -> Designs:
        if isinstance(design, Integral):
            if not -len(self.front) <= int(design) < len(self.front):
                raise InputError(f"the front has {len(self.front):,} designs, and no row {design}")
            design = self.front[int(design)]
        row = (pooled := self.history.pooled())[pooled.row_of(design)]
        on_front = self.front[self.front.ids == row.ids[0]]
        return on_front if len(on_front) else row

    @cached_property
    def _surroundings(self) -> Surroundings:
        return Surroundings(self._model, self.front, self._tied)

    def report(self, path: File = "report.html") -> None:
        """Write one web page, which works offline, for exploring the front and the run.

        It needs the ``report`` extra.
        """
        write_page(self, path)

    def to_csv(self, path: File) -> None:
        """Write the front to a file that reads back exactly."""
        self.front.to_csv(path)

    def to_pandas(self) -> Any:
        """The front as a data frame."""
        return self.front.to_pandas()

    def plot(self, path: File | None = None, mark: Mapping[str, Any] | None = None) -> "Figure":
        """The front: a scatter for two or three objectives, parallel coordinates for more.

        With one objective, it shows each result in the order of the run, and the best so far.

        ``mark`` highlights a design, such as ``knee()``. With ``path`` the figure is saved too.
        """
        return plots.saved(plots.front(self.history, self.front, mark, self._start_design), path)

    def plot_convergence(self, path: File | None = None) -> "Figure":
        """Draw how the front's quality grew with the evaluations."""
        return plots.saved(plots.convergence(self.history), path)

    def plot_local_share(self, path: File | None = None) -> "Figure":
        """Draw local search's share of the evaluations over the run."""
        return plots.saved(plots.local_share(self.history), path)

    def _sentences(self) -> list[str]:
        run = f"{self.recipe}, seed {self.seed}: {self.evaluations:,} evaluations"
        if self.history.schema.variables.fidelity is not None:
            run += f" at a cost of {shown(self.cost)}"
        endings = {"store": "from a store", "pending": "still open"}
        ending = endings.get(self.stopped_by, f"stopped by {self.stopped_by}")
        lines = [f"{run}{f' in {self.seconds:.1f} s' if self.seconds else ''}, {ending}."]
        if self.jacobian_calls:
            lines.append(f"The jacobian was called {self.jacobian_calls:,} time(s).")
        given = Counter(self.history.stages[i] for i in self.history.stage[: self.history.warm])
        if given.total() == 1 and self._start_design and self._start_design.ids[0] < 0:
            given = Counter([START]) if finite_rows(self._start_design.outputs)[0] else given
        if given[START]:
            lines.append("The start's results were given, and not evaluated.")
        if warm := given.total() - given[START]:
            lines.append(f"Warm start: {warm:,} evaluated rows.")
        if errors := self.history.own_errors:
            rows = [row for row in self.history.errors if row >= self.history.warm]
            cheap = int((~self.history.schema.variables.are_true(self.history.codes[rows])).sum())
            level = f" ({cheap:,} at a cheap level)" * bool(cheap)
            lines.append(f"{len(errors):,} failed{level}; {commonest(errors)}")
        if self._open is not None and (put_off := list(self._open.errors.values())):
            lines.append(
                f"{len(put_off):,} call(s) failed, cost no budget and will be tried again; "
                f"{commonest(put_off)}"
            )
        lines += [*remarks(self.history, self.front, self._front_is_estimated), *self._on_noise()]
        return [*lines, *self.notes, *([] if self._best() else self._standing())]

    def _on_noise(self) -> list[str]:
        if not len(self.front):
            return []
        if not self.noisy:
            return self._on_undeclared_noise()
        whose = "best design's" if self._has_one_objective else "front's"
        if not self._estimates:
            return [f"The {whose} outputs are as measured: too few designs tell luck from merit."]
        noisy = [name for name in self._model.measured if not self._model.is_exact(name)]
        if not noisy:
            return [f"The {whose} outputs are as measured: the results show no noise."]
        lines = [f"The {whose} outputs are estimates. {self._noise_sentence(noisy)}"]
        if len(doubtful := self._estimates.doubtful):
            lines.append(
                f"{named(doubtful)} would be better, but with under a {SURE:.0%} chance of "
                "meeting the limits; repeats would tell."
            )
        return lines

    def _noise_sentence(self, names: Sequence[str]) -> str:
        return f"The noise is {', '.join(f'{self._model.noise(n)} in {n}' for n in names[:6])}."

    def _on_undeclared_noise(self) -> list[str]:
        if self.history.pooled() is self.history or not self._model.is_noisy:
            return []
        names = [name for name in self._model.measured if name in self._model.noisy_outputs]
        return [
            f"{self._noise_sentence(names)} A single result may be lucky: if the problem is set "
            "to be noisy, designs are judged by estimates."
        ]

    @property
    def _has_one_objective(self) -> bool:
        return len(self.history.schema.goals.objectives) == 1

    def _verdict(self) -> str:
        schema = self.history.schema
        if self.feasible and self._has_one_objective:
            name = schema.goals.outputs[0]
            mark = mark_of(self.front.extras_by_row().get(0), name)
            value = f"{bound_text(mark, shown(float(self.f[0, 0])))} {schema.unit(name)}".strip()
            equals = f", as in {len(self.front) - 1:,} more" * (len(self.front) > 1)
            return f"Best: {name} = {value}, in design {self.front.ids[0]}{equals}."
        if self.feasible:
            return f"Front: {len(self.front):,} feasible design(s)."
        if not len(self.front):
            level = " at the true level" * (schema.variables.fidelity is not None)
            failed = f" All {self.failures:,} failed." * (0 < self.failures == len(self.history))
            return f"No evaluation{level} has given a result.{failed}"
        if self._estimates and self.front.violation[0] <= 0:
            return (
                "No design is yet known to meet its limits. The best chance on the front is "
                f"{chance_text(self._estimates.chances.max())}; repeats would tell more."
            )
        return f"No feasible point was found. The least violation is {self.front.violation[0]:.4g}."

    def _standing(self) -> list[str]:
        compared = self._start_design and comparison(self.front, self._start_design)
        return [self._verdict(), *([compared] if compared else [])]

    @cached_property
    def _limits(self) -> list[Part]:
        return limit_parts(self.front[0], self._surroundings)

    def _best(self) -> list[list[Part]]:
        """With one objective and a result: the design, what its limits cost, and convergence."""
        if not self._has_one_objective or not len(self.front):
            return []
        return [
            [*self._standing(), design_table(self.front[0], self._start_design)],
            self._limits,
            [*convergence_sentence(self.history, self.noisy)],
        ]

    def _levels(self) -> list[Table]:
        return [table] if (table := level_table(self.history)) else []

    def _ranges(self) -> list[Table]:
        if not len(self.front) or self._has_one_objective:
            return []
        schema, start = self.history.schema, self._start_design
        starts = (
            start.f.T.tolist() if start and np.isfinite(start.f).all() else [[]] * len(self.f.T)
        )
        rows = [
            (schema.labelled(goal.name), goal.goal, float(f.min()), float(f.max()), *was)
            for goal, f, was in zip(schema.goals.objectives, self.f.T, starts, strict=True)
        ]
        return [Table(("objective", "goal", "from", "to", "start")[: len(rows[0])], rows)]

    def _summary(self) -> list[Part]:
        return [*chain(*self._best()), *self._sentences(), *self._ranges(), *self._levels()]

    def __repr__(self) -> str:
        return "\n".join(map(str, self._summary()))

    def _repr_html_(self) -> str:
        html = as_html(self._summary())
        if not len(self.front) or not available("matplotlib"):
            return html
        picture = b64encode(self.plot()._repr_png_()).decode()  # type: ignore[attr-defined]
        return f'{html}<img alt="the front" src="data:image/png;base64,{picture}">'


def _with_its_warning(found: _Estimate) -> _Estimate:
    if found.warning:
        warnings.warn(found.warning, GsaflowWarning, stacklevel=3)
    return found
