"""Smooth design models that are large or tightly constrained. Some need the ``peers`` extra.

Each function takes one point, real or complex, so a complex step gives its exact derivatives.
"""

from smooth.control import crane, oscillator, rod
from smooth.devices import coating, valve_spring
from smooth.multimodal import fan, well_field
from smooth.multimodal_set_aside import chime, sonar
from smooth.networks import grid14, grid30, portfolio
from smooth.processes import extraction, loose_reactors, reactors
from smooth.structures import beam, beam3, girder, long_beam, sheet, truss
from smooth.valleys import shim_coils
from smooth.valleys_set_aside import mirror

TUNED = [beam, oscillator, sheet, truss, grid14, reactors, valve_spring, coating, beam3, portfolio]
# No run of gsaflow touched these until the default's design and settings were frozen.
SET_ASIDE = [girder, crane, grid30, extraction]
SPECIAL = [loose_reactors, long_beam, rod]

MULTIMODAL_TUNED = [well_field, fan]
MULTIMODAL_SET_ASIDE = [chime, sonar]
VALLEYS_TUNED = [shim_coils]
VALLEYS_SET_ASIDE = [mirror]
# Their best fronts come from ``many_starts``.
SEARCHED = [*MULTIMODAL_TUNED, *MULTIMODAL_SET_ASIDE, *VALLEYS_TUNED, *VALLEYS_SET_ASIDE]

MODELS = {build.__name__: build for build in [*TUNED, *SET_ASIDE, *SPECIAL, *SEARCHED]}
