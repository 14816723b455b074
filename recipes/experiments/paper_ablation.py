"""What each of our departures from the paper is worth: our recipe, with that one undone."""

import harness
from paper_runs import Contender

from gsaflow import ops, recipes

SEEDS = 11


def with_the_papers_host(recipe, in_turn):
    host = recipes.moead_gsa(as_published=True)
    for stage in ("decompose", "tchebycheff_quality", *["genetic"] * in_turn):
        recipe = recipe.replace(stage, host[stage])
    return recipe.replace("moead_survival", host["moead_update"])


def moead_variants():
    ours, published = recipes.moead_gsa(), recipes.moead_gsa(as_published=True)
    lara = ours.replace("tchebycheff_direction", ops.lara_direction())
    unscaled = ours.tune("decompose", normalise=False).tune("moead_survival", normalise=False)
    return {
        "Lara's direction, and all objectives must fall": lara.tune("armijo", merit="objectives"),
        "The first step of Eq. 31": ours.tune("armijo", first_step="coordinate"),
        "Searches in every generation": ours.tune("gathered", period=1),
        "No projection on the bounds": ours.without("project_active"),
        "Rejected trials are dropped": ours.tune("armijo", keep="accepted"),
        "Variables in their own units": ours.tune("select_neighbours", normalise=False),
        "**The paper's search**": ours.replace("local", published["local"]),
        "Weights w, not 1/w": ours.tune("decompose", invert=False),
        "First members as they come": ours.tune("decompose", seat_best=False),
        "Objectives in their own units": unscaled,
        "No limit on replacements": ours.tune("moead_survival", replacements=20),
        "Distances from the ideal point itself": ours.tune("moead_survival", foresight=0),
        "Records compete where they were made": ours.tune("moead_survival", records=False),
        "Zhang and Li's update": with_the_papers_host(ours, in_turn=False),
        "**The paper's host**: also one child at a time": with_the_papers_host(ours, in_turn=True),
    }


def nsga_variants():
    ours = recipes.ig_nsga2_gsa()
    short = ours.tune("lara_direction", rescale=False).tune("armijo", first_step="multiple")
    return {
        "The step of Eq. 25, 30 and 31": short,
        "The projection of Eq. 28": ours.tune("project_active", literal=True),
        "Rejected trials are dropped": ours.tune("armijo", keep="accepted"),
        "Variables in their own units": ours.tune("select_neighbours", normalise=False),
    }


def table(runner, build, variants, problems):
    def cell(contender, name):
        gap = runner.values(contender, name).mean() - runner.values(ours, name).mean()
        text = f"{float(f'{gap:.2g}'):+g}".replace("-", "−") if abs(gap) > 1e-9 else "0"
        return text if runner.sign(contender, ours, name) == "=" else f"**{text}**"

    runner, ours = runner._replace(seeds=runner.seeds[:SEEDS]), Contender(build())
    contenders = {label: Contender(recipe) for label, recipe in variants.items()}
    contenders["Repeated points are paid for"] = ours._replace(pays_for_repeats=True)
    contenders["**As published**: all"] = Contender(build(as_published=True), True)
    rows = [[label, *(cell(each, name) for name in problems)] for label, each in contenders.items()]
    rows = [row for row in rows if any("**" in each for each in row)]
    means = [f"{runner.values(ours, name).mean():.6g}" for name in problems]
    return harness.markdown(["", *problems], [[f"`{build.__name__}`", *means], *rows])


def tables(runner):
    moead = recipes.moead_gsa, moead_variants(), ["zdt1", "zdt2", "zdt4", "dtlz4", "dtlz7"]
    nsga = recipes.ig_nsga2_gsa, nsga_variants(), ["belegundu", "osyczka2", "tanaka", "viennet4"]
    return {
        "paper_moead_ablation": table(runner, *moead),
        "paper_nsga_ablation": table(runner, *nsga),
    }
