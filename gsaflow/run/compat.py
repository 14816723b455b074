"""All that only the stores and studies of earlier releases need."""

import warnings
import zlib
from math import inf
from typing import Any

import attrs
import numpy as np

from gsaflow.core.algebra.recipe import Recipe
from gsaflow.core.errors import GsaflowWarning, InputError
from gsaflow.core.problem.space import Space
from gsaflow.recipes.lineage import DEFAULTS
from gsaflow.run.lockstep import Lockstep
from gsaflow.run.plan import Plan, as_recipe
from gsaflow.run.trials import Change, Trials
from gsaflow.store.fingerprint import fingerprint, name_of, source_of
from gsaflow.store.format import Row, blob
from gsaflow.store.ledger import DONE, Ledger
from gsaflow.store.warm import WarmStart
from gsaflow.store.writer import Writer
from gsaflow.workers.calls import Outcome

# Format 1 gave out ids without recording them. None can be this far past its last result.
_UNRECORDED_IDS = 100_000


def as_first_released(recipe: Recipe) -> Recipe:
    """The recipe without the stages that have been added to the named ones since 0.1.0."""
    if "avoid_failures" in recipe.stages:
        recipe = recipe.without("avoid_failures")
    if recipe.name == "moead_gsa" and "gathered" in recipe.stages:
        recipe = recipe.replace("gathered", recipe["gathered"].parts[0])
    return recipe


def first_fingerprint(function: Any) -> str | None:
    """As 0.1.0 took it, which saw only the source of plain functions and methods."""
    if function is None:
        return None
    name, source = name_of(function), source_of(function)
    return f"{name} {zlib.crc32(source.encode()):08x}" if source else name


def as_begun(plan: Plan, store: Writer, by_default: bool) -> Plan:
    """A run from an earlier release goes on with the recipe and the rules that it began with."""
    recipe, run = plan.recipe, store.run
    if by_default and run.get("recipe_name") in DEFAULTS:
        recipe = as_recipe(run["recipe_name"], recipe.batch)
    plan = attrs.evolve(plan, never_thin=run.get("version") in ("0.1.0", "0.2.0"))
    if run.get("version") in ("0.1.0", "0.2.0", "0.3.0"):  # Their searches saw single results.
        plan = attrs.evolve(plan, pools_from=run.get("pools_from", store.end))
    if run.get("version") != "0.1.0":
        return attrs.evolve(plan, recipe=recipe)
    if str(as_first_released(recipe)) == run["recipe"]:
        recipe = as_first_released(recipe)
    return attrs.evolve(plan, recipe=recipe, literal=True, least_choice=1)


def upgrade(store: Writer, plan: Plan, warm: WarmStart) -> None:
    """Within the transaction that migrates a store, add what its release didn't record."""
    function = plan.problem.fun
    if function and store.run.get("function") == first_fingerprint(function) != fingerprint(
        function
    ):
        store.describe(function=fingerprint(function))
    if plan.pools_from > -inf and "pools_from" not in store.run:
        store.describe(pools_from=plan.pools_from)
    if store.format > 1 and not store.run.get("unrecorded_trials"):
        return
    if (left_open := _open_trials(store, plan, warm)) is None:
        end = (store.end // _UNRECORDED_IDS + 2) * _UNRECORDED_IDS
        store.describe(replay_from=end, unrecorded_before=end)
    else:
        store.write(left_open, durable=True)
    store.describe(unrecorded_trials=False)


def _open_trials(store: Writer, plan: Plan, warm: WarmStart) -> list[Row] | None:
    """Format 1 didn't record them. A replay that matches every result comes to them."""
    space = Space.of(plan.problem)
    # Discrete points are brought onto equalities in another way now, and none had to be valid.
    changed = (space.equalities and space.levels.all()) or plan.problem.known_constraints
    if changed or store.run["recipe"] != str(plan.recipe):
        return None
    ledger = Ledger(store.history(before=store.replay_from))
    plan = attrs.evolve(plan, retries=0, asynchronous=False)
    trials = Trials(plan, ledger, first_id=store.replay_from)
    unmatched = {row.number: row for row in store.rows(store.replay_from)}

    def recall() -> bool:
        for entry in trials.ask(inf).tolist():
            row = unmatched.get(id := int(ledger.ids[entry]))
            if row and row.x == blob(ledger.codes[entry]) and unmatched.pop(id).y:
                trials.apply([Change(entry, DONE, Outcome(np.frombuffer(row.y or b"", "<f8")))])
        return False

    search = Lockstep(trials, warm, 0.0)
    while not search.ended and search.advance(inf, recall):
        pass
    if not unmatched:
        return [ledger.row(entry) for entry in trials.running_entries()]
    warnings.warn(
        f"replay of {store.path} differs from the stored run (another NumPy or machine?); all "
        f"{store.count:,} stored evaluations are kept, and the search goes on from them",
        GsaflowWarning,
        stacklevel=5,
    )
    return None


def refuse_unrecorded(store: Writer, id: int) -> None:
    """Explain an id that format 1 may have given out without storing its design."""
    if 0 <= id < store.run.get("unrecorded_before", 0):
        raise InputError(
            f"trial {id} is from gsaflow 0.1.0, which didn't store its design, and that can't be "
            "worked out here; give the design in place of the id: tell(values, outputs)"
        )
