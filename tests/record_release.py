"""Save this release's interface, stores and files in ``tests/data``, for later ones to honour."""

import json
import os
from multiprocessing import Process
from pathlib import Path

from released_campaign import SHEETS, campaign
from released_interface import interface
from released_models import KILLED, LABS, RUNS, SLOPED, Spheres, own_tracer, study
from released_problem_files import FILES

import gsaflow as gf

CALLS_BEFORE_THE_KILL = 43


def open_trials(call, store):
    """Tell four batches and a part of the fifth, and return the trials that stay open."""
    with gf.AskTell(**call, budget=80, store=store) as lab:
        for part in [slice(None)] * 4 + [slice(1, 6, 2)]:
            for trial in lab.ask()[part]:
                lab.tell(trial, call["problem"].fun(trial.x))
        return {trial.id: trial.x.tolist() for trial in lab.pending}


class Fuse(int):
    """A count of calls that ends the process, with the function's source left as it is."""

    def __add__(self, more):
        return Fuse(int(self) + more) if self < CALLS_BEFORE_THE_KILL else os._exit(1)


def run_until_killed(name, store):
    Spheres.calls = Fuse(0)
    gf.minimize(**KILLED[name], budget=120, store=store)


def killed(name, store):
    (run := Process(target=run_until_killed, args=(name, store))).start()
    run.join()
    for suffix in ("-shm", ".lock", ".owner"):  # The last names this machine.
        Path(f"{store}{suffix}").unlink(missing_ok=True)
    return CALLS_BEFORE_THE_KILL


def write(folder, texts):
    folder.mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")


if __name__ == "__main__":
    folder = Path(__file__).parent / "data" / gf.__version__
    folder.mkdir()
    expected = {
        name: gf.minimize(**call, budget=120, store=folder / f"{name}.db").history.outputs.tolist()
        for name, call in RUNS.items()
    }
    expected |= {name: open_trials(call, folder / f"{name}.db") for name, call in LABS.items()}
    expected |= {name: killed(name, folder / f"{name}.db") for name in KILLED}
    expected["jacobian_points"] = SLOPED.jacobian.points
    expected |= {sheet: campaign(folder / "campaigns", sheet) for sheet in SHEETS}
    write(folder / "problems", FILES)
    for path in folder.glob("problems/*.toml"):
        gf.read_problem(path)  # Only a file that this release reads binds later ones.
    recipes = [*map(gf.recipes.get, gf.recipes.names()), own_tracer()]
    write(folder / "recipes", {f"{each.name}.txt": each.to_text() for each in recipes})
    study(folder / "study")
    for path in list((folder / "study").iterdir()):
        if path.suffix in (".html", ".pdf", ".zip"):  # They are large, and are made from the runs.
            path.unlink()
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    lines = (f"{json.dumps(path)}: {json.dumps(taken)}" for path, taken in interface().items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
