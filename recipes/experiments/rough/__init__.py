"""Large models with jumps and flat stretches, although every variable is declared as a real."""

from rough.set_aside import clinic, office_block
from rough.tuned import feeder, stockroom

TUNED = [feeder, stockroom]
SET_ASIDE = [clinic, office_block]

MODELS = {build.__name__: build for build in [*TUNED, *SET_ASIDE]}
