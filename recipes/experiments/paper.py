"""Every experiment of Alvarado, Segura, Schütze and Zapotecas (2018), as published and as ours.

It writes its tables and pictures into the manual, and resumes if it is stopped. ``--quick`` runs
the same code on tiny budgets, and leaves the manual alone. It needs matplotlib.
"""

import harness  # isort: skip

import figures
import numpy as np
import paper_ablation
import paper_gsa
from loky import get_reusable_executor
from matplotlib.figure import Figure
from paper_results import CF, CONSTRAINED, MOEAD
from paper_runs import ROWS, Contender, Runner, true_front
from versions import ROOT

from gsaflow import ops, recipes

ZDT = [name for name in MOEAD if "zdt" in name]
INDICATORS = {"hypervolume": "hypervolume", "delta": "Δ₂", "w": "W"}


def contenders(as_published):
    """The paper counts every call, so its recipes pay for a point that they repeat."""
    names = ["moead", "moead_gsa", "moead_nm", "ig_nsga2", "ig_nsga2_gsa"]
    built = {name: getattr(recipes, name)(as_published=as_published) for name in names}
    moead, nsga = built["moead_gsa"], built["ig_nsga2_gsa"]
    if as_published:
        # Eq. 30 needs the length of Eq. 25, so the slopes are random, and not the direction.
        built["random ig_nsga2_gsa"] = nsga.replace("approx_jacobian", ops.random_jacobian())
    else:
        built["random ig_nsga2_gsa"] = nsga.replace("lara_direction", ops.random_direction())
        built["random moead_gsa"] = moead.replace("tchebycheff_direction", ops.random_direction())
    found = {name: Contender(recipe, as_published) for name, recipe in built.items()}
    return found | {"free ig_nsga2": found["ig_nsga2"]._replace(free_gradients=True)}


FORMS = {"As published": contenders(True), "Ours": contenders(False)}
VOLUME, BOTH = ["hypervolume"], ["hypervolume", "delta"]
# By the recipe with GSA: a label, the rival, the problems and the indicators.
COMPARISONS = {
    "moead_gsa": [
        ("MOEA/D", "moead", MOEAD, INDICATORS),
        ("Nelder–Mead", "moead_nm", MOEAD, INDICATORS),
        ("Random directions", "random moead_gsa", MOEAD, VOLUME),
    ],
    "ig_nsga2_gsa": [
        ("IG-NSGA-II, easy constraints", "ig_nsga2", CONSTRAINED, BOTH),
        ("The same with free gradients", "free ig_nsga2", CONSTRAINED, BOTH),
        ("Random directions, easy constraints", "random ig_nsga2_gsa", CONSTRAINED, VOLUME),
        ("IG-NSGA-II, on CF", "ig_nsga2", CF, BOTH),
    ],
}


def count_table(runner, name):
    rows = []
    for label, rival, problems, indicators in COMPARISONS[name]:
        for place, indicator in enumerate(indicators):
            rows.append([label * (not place), INDICATORS[indicator]])
            for form in FORMS.values():
                if rival not in form:
                    rows[-1].append("not run")
                    continue
                signs = [runner.sign(form[name], form[rival], p, indicator) for p in problems]
                rows[-1].append(" / ".join(str(signs.count(sign)) for sign in "+−="))
    return harness.markdown(["GSA against", "By", *FORMS], rows)


def joined(values, digits):
    return " / ".join(f"{value:.{digits}g}" if np.isfinite(value) else "n/a" for value in values)


def finite_mean(values):
    return values[np.isfinite(values)].mean() if np.isfinite(values).any() else np.nan


def mean_table(runner, names, problems, indicator):
    """``names`` are the base recipe, the one with GSA, and any other rival."""
    rows = []
    for problem in problems:
        row = ROWS[problem]
        papers = {"hypervolume": row.hypervolume, "delta": [row.delta], "w": row.w}[indicator]
        digits = {"hypervolume": 7 if papers[0] > 99 else 5, "delta": 3, "w": 5}[indicator]
        rows.append([problem, joined(papers, digits)])
        for form in FORMS.values():
            base, gsa, *others = every = [form[name] for name in names]
            means = [finite_mean(runner.values(each, problem, indicator)) for each in every]
            signs = [runner.sign(gsa, rival, problem, indicator) for rival in (base, *others)]
            short = (
                indicator == "hypervolume" and row.usable and means[1] < papers[1] - row.deviation
            )
            rows[-1] += [joined(means, digits) + " †" * bool(short), " ".join(signs)]
    header = [cell for label in FORMS for cell in (label, "Test")]
    return harness.markdown(["Problem", "The paper", *header], rows)


def other_figures(runner, form):
    def right_end(name):
        return f"{np.median([run['f'][:, 0].max() for run in runner.runs(form[name], 'zdt2')]):.2f}"

    gradients = runner.values(form["ig_nsga2"], "cf1", "true_jacobian").mean()
    volume = runner.values(form["ig_nsga2_gsa"], "viennet4", "all_evaluated").mean()
    return {
        "Median of the greatest f₁ on ZDT2, `moead`": right_end("moead"),
        "The same, `moead_gsa`": right_end("moead_gsa"),
        "Share of `ig_nsga2`'s budget that goes on gradients, on CF1": f"{gradients:.0%}",
        "Hypervolume of all that `ig_nsga2_gsa` evaluated, on Viennet4": f"{volume:.5g}",
    }


def other_table(runner):
    published, ours = (other_figures(runner, form) for form in FORMS.values())
    return harness.markdown(["", *FORMS], [[key, published[key], ours[key]] for key in ours])


def draw_fronts(runner, names, problems, path):
    """The best run of the base and the GSA recipe as published, on the first two objectives."""
    down = -(-len(problems) // 5)
    figure = Figure(figsize=(12, 2.4 * down + 0.3), dpi=85, layout="constrained")
    for place, problem in enumerate(problems, 1):
        axes = figure.add_subplot(down, 5, place, title=problem)
        axes.plot(*true_front(problem)[:, :2].T, ".", color="lightgrey", markersize=2)
        for name, style in zip(names, ("C0x", "C3."), strict=False):
            runs = runner.runs(FORMS["As published"][name], problem)
            best = max(runs, key=lambda run: run["hypervolume"])["f"]
            axes.plot(*best[:, :2].T, style, markersize=4, label=name if place == 1 else None)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path)


def moead_tables(runner, images):
    names = ["moead", "moead_gsa", "moead_nm"]
    draw_fronts(runner, names, ZDT, images / "zdt.png")
    tables = {f"paper_moead_{each}": mean_table(runner, names, MOEAD, each) for each in INDICATORS}
    return tables | {"paper_moead_counts": count_table(runner, "moead_gsa")}


def nsga_tables(runner, images):
    names = ["ig_nsga2", "ig_nsga2_gsa"]
    draw_fronts(runner, names, CF, images / "cf.png")
    return {
        "paper_nsga_hypervolume": mean_table(runner, names, CONSTRAINED | CF, "hypervolume"),
        "paper_nsga_delta": mean_table(runner, names, CONSTRAINED | CF, "delta"),
        "paper_nsga_counts": count_table(runner, "ig_nsga2_gsa"),
        "paper_other": other_table(runner),
    }


PARTS = {
    "gsa": paper_gsa.tables,
    "moead": moead_tables,
    "nsga": nsga_tables,
    "ablation": lambda runner, images: paper_ablation.tables(runner),
}

if __name__ == "__main__":
    options = harness.arguments(
        __doc__, "paper", quick=False, seeds=30, workers=2, parts=",".join(PARTS)
    )
    seeds, budget = (1, 400) if options.quick else (options.seeds, None)
    with get_reusable_executor(options.workers) as pool:
        runner = Runner(
            options.out, range(1, seeds + 1), map if options.quick else pool.map, budget
        )
        for part in options.parts.split(","):
            tables = PARTS[part](runner, options.out if options.quick else ROOT / "docs/images")
            print(text := "\n".join(f"{name}\n\n{table}\n" for name, table in tables.items()))
            (options.out / f"{part}.md").write_text(text, "utf-8")
            if not options.quick:
                # The manual has only the verdicts of Δ₂ and W.
                shown = {n: t for n, t in tables.items() if not n.endswith(("_delta", "_w"))}
                figures.write(shown, figures.PAGES)
