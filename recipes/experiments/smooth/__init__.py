"""Smooth design models that are large or tightly constrained. Some need the ``peers`` extra.

Each function takes one point, real or complex, so a complex step gives its exact derivatives.
"""

from smooth.control import crane, oscillator, rod
from smooth.devices import coating, valve_spring
from smooth.multimodal import fan, well_field
from smooth.networks import grid14, grid30, portfolio
from smooth.processes import extraction, loose_reactors, reactors
from smooth.structures import beam, beam3, girder, long_beam, sheet, truss
from smooth.valleys import shim_coils

TUNED = [beam, oscillator, sheet, truss, grid14, reactors, valve_spring, coating, beam3, portfolio]
# No run of gsaflow touched these until the default's design and settings were frozen.
SET_ASIDE = [girder, crane, grid30, extraction]
SPECIAL = [loose_reactors, long_beam, rod]

MULTIMODAL_TUNED = [well_field, fan]
VALLEYS_TUNED = [shim_coils]
SEARCHED = [*MULTIMODAL_TUNED, *VALLEYS_TUNED]

MODELS = {build.__name__: build for build in [*TUNED, *SET_ASIDE, *SPECIAL, *SEARCHED]}
