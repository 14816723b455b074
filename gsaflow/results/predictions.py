"""What the model expects of some designs, and what it knows of the noise."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from gsaflow.core.arrays import Floats, readonly
from gsaflow.core.extras import require
from gsaflow.core.problem.schema import Schema
from gsaflow.results.designs import Columns
from gsaflow.results.text import PrintsAsTable, Table, shown

NOT_KNOWN = "not known yet"
# A range of the noise whose ends are further apart than this factor says only how large it may be.
_VAGUE = 10.0
_MOST_ROWS, _MOST_VARIABLES, _MOST_OUTPUTS = 20, 8, 6


class Noise(NamedTuple):
    """A 95% range for the standard deviation of one result. It is 0 to ∞ if nothing is known.

    >>> print(Noise(2.14, 4.4), Noise(0.02, 4.4), Noise(0, np.inf), sep="; ")
    2.1 to 4.4; not known yet (under 4.4); not known yet

    Attributes:
        low: Its lower end.
        high: Its upper end.
    """

    low: float
    high: float

    def __str__(self) -> str:
        low, high = (f"{float(f'{each:.2g}'):g}" for each in self)
        if self.high <= _VAGUE * self.low:
            return low if low == high else f"{low} to {high}"
        return NOT_KNOWN + f" (under {high})" * (self.high < np.inf)


@attrs.frozen(eq=False, repr=False)
class Prediction(PrintsAsTable):
    """What m designs are expected to give: ``guess.median["crop"]``. It prints as a table.

    An output that isn't known yet has the median NaN, and the interval from −∞ to ∞.

    Attributes:
        schema: The problem's variables and goals.
        codes: The designs, as ``Designs.codes`` has them.
        median: For each output by name, (m,) its likely true value, without noise.
        low: The lower ends of 95% intervals for those.
        high: Their upper ends.
        works: (m,) the chance that a call gives results, and no failure or penalty.
        feasible: (m,) the chance that it works, and that its true values meet all limits.
        warning: What isn't known and why, or "".
    """

    schema: Schema
    codes: Floats = attrs.field(converter=readonly)
    median: dict[str, Floats]
    low: dict[str, Floats]
    high: dict[str, Floats]
    works: Floats
    feasible: Floats
    warning: str = ""

    def __len__(self) -> int:
        return len(self.codes)

    def columns(self) -> Columns:
        """The variables; ``crop``, ``crop low`` and ``crop high`` for each output; the chances."""
        found = self.schema.variables.columns(self.codes)
        for name in [name for name in self.median if name not in found]:
            found[name] = self.median[name]
            found |= {f"{name} low": self.low[name], f"{name} high": self.high[name]}
        chances = {"works": self.works, "feasible": self.feasible}
        return found | {f"{n} (chance)" if n in found else n: c for n, c in chances.items()}

    def to_pandas(self) -> Any:
        """Those columns as a data frame."""
        return require("pandas", "pandas").DataFrame(self.columns())

    def _table(self) -> Table:
        schema, codes = self.schema, self.codes[:_MOST_ROWS]
        settings = schema.variables.columns(codes)
        names = schema.variables.design_names[:_MOST_VARIABLES]
        outputs = [name for name in self.median if name not in settings][:_MOST_OUTPUTS]
        chances = {"works": self.works}
        chances |= {"feasible": self.feasible} if schema.goals.constraints else {}
        cells = [["" if each is None else each for each in settings[n].tolist()] for n in names]
        cells += [
            list(map(interval_text, self.median[n], self.low[n], self.high[n][: len(codes)]))
            for n in outputs
        ]
        cells += [list(map(chance_text, each[: len(codes)])) for each in chances.values()]
        header = [*map(schema.labelled, (*names, *outputs)), *chances]
        more = [["…"] * len(header)] * (len(self) > _MOST_ROWS)
        return Table(header, [*zip(*cells, strict=True), *more])

    def _caveat(self) -> str:
        return f"In brackets are 95% intervals of the true values. {self.warning}".strip()


def interval_text(median: float, low: float, high: float) -> str:
    """With as many digits as the interval's width warrants.

    >>> interval_text(81.234, 77.16, 85.9), interval_text(505023.2, 505022.11, 505024.3)
    ('81.2 (77.2 to 85.9)', '505023.2 (505022.1 to 505024.3)')
    """
    if not np.isfinite([median, low, high]).all():
        return NOT_KNOWN
    if low == high:
        return shown(float(median))
    size = max(abs(median), high - low)
    digits = min(int(np.floor(np.log10(size)) - np.floor(np.log10(high - low))) + 2, 8)
    return "{:.8g} ({:.8g} to {:.8g})".format(
        *(float(f"{y:.{digits}g}") for y in (median, low, high))
    )


def chance_text(chance: float) -> str:
    """Only certainty is 0% or 100%.

    >>> [chance_text(each) for each in (0, 0.001, 0.5, 0.999, 1)]
    ['0%', '<1%', '50%', '>99%', '100%']
    """
    if np.isnan(chance):
        return NOT_KNOWN
    return "<1%" if 0 < chance < 0.01 else ">99%" if 0.99 < chance < 1 else f"{chance:.0%}"
