"""Rules that end a run. ``a | b`` fires when either does, and ``a & b`` when both do.

>>> rule = time(3600) | (stagnation(2000) & budget(5000))

The result's ``stopped_by`` names the rule that fired.
"""

from gsaflow.run.rules import Rule, budget, callback, stagnation, time

__all__ = ["Rule", "budget", "callback", "stagnation", "time"]
