"""The two tracers, each in its recipe and with no other search beside it."""

import gsaflow as gf
from gsaflow import ops

DEFAULT = gf.recipes.auto()
TRACER = DEFAULT["tracer"].body
BOTH = gf.portfolio(tracer=TRACER, blend=DEFAULT["blend"].body, favour={"tracer": 4})
ALONE = DEFAULT.replace("portfolio", BOTH)

EARLIER = gf.recipes.tracing_gsa()
EARLIER_ALONE = EARLIER.replace("phase", ops.growing_batch(multiple=64) >> EARLIER["tracing"])
