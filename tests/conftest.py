import signal

import pytest
from hypothesis import HealthCheck, settings

# A shell's background job ignores Ctrl-C, and so would the processes that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Between them these reach every part of the engine.
TYPICAL_RECIPES = {"auto", "archive_gsa", "moead_gsa", "nsga2", "gsa_line_search"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a test of every recipe, the others are slow; or long, if the test is slow itself."""
    for item in items:
        recipe = item.callspec.params.get("recipe") if hasattr(item, "callspec") else None
        if isinstance(recipe, str) and recipe not in TYPICAL_RECIPES:
            item.add_marker("long" if item.get_closest_marker("slow") else "slow")
