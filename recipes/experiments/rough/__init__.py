"""Large models with jumps and flat stretches, although every variable is declared as a real."""

from rough.tuned import feeder, stockroom

TUNED = [feeder, stockroom]

MODELS = {build.__name__: build for build in TUNED}
