import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT, python, stored_so_far, wait_until, working_in

import gsaflow as gf
from gsaflow.workers.printout import read_printout

BOUNDS = {
    "width": (1, 2),
    "t": gf.Real(0, 1, shape=2),
    "label": gf.Choice(["a b; exit 1", "$(id)"]),
}
SOLVER = """
width=$(sed -n 's/^width {//p' deck/in.txt)
if [ "$1" = 3 ]; then echo "meshing"; echo "no convergence" >&2; exit 7; fi
echo "MASS = $width kg"
[ "$1" = 4 ] || echo "sag = -$2"
echo "second = $3"; echo "said = $4"; echo "table = $(cat table.txt)"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solver.sh").write_text(SOLVER)
    (tmp_path / "table.txt").write_text("copied {{width}}")
    (tmp_path / "input.in").write_text("width {{{ width }}\n")
    return tmp_path


def problem_of(**options):
    program = gf.Command(
        "sh solver.sh {{id}} {{t}} {{label}}",
        templates={"deck/in.txt": "input.in"},
        files=["solver.sh", "table.txt"],
        **options,
    )
    return gf.Problem(program, BOUNDS, ["mass", "sag"])


def script(text, **options):
    return gf.Problem(gf.Command(["sh", "-c", text], **options), [(0, 1)])


@pytest.mark.parametrize(
    "options",
    [{}, {"workers": 2, "asynchronous": True}, {"executor": ThreadPoolExecutor(3)}],
    ids=["here", "workers", "threads"],
)
def test_values_go_in_exactly_and_outputs_and_failures_come_back(folder, options):
    history = gf.minimize(problem_of(), budget=20, **options).history
    assert history.errors == {
        3: "CommandError: exit status 7; the program said: meshing | no convergence",
        4: history.errors[4],
    }
    assert "gave no number for sag; the program said: MASS = " in history.errors[4]
    for row in history[history.violation <= 0].records():
        assert (row["mass"], -row["sag"], row["second"]) == (row["width"], *row["t"])
        assert (row["said"], row["table"]) == (row["label"], "copied {{width}}")
    assert sorted(path.name for path in (folder / "calls").iterdir()) == ["3", "4"]


@pytest.mark.parametrize(("keep", "kept"), [("always", 6), ("never", 0)])
def test_folders_are_kept_as_asked_and_never_overwritten(folder, keep, kept):
    for _ in range(2):
        gf.minimize(problem_of(keep=keep, folder="work"), budget=6)
    assert {path.name for path in (folder / "work").iterdir()} == {
        f"{id}{again}" for id in range(kept) for again in ("", "-2")
    }


@pytest.mark.parametrize(
    ("text", "outputs"),
    [
        ("""echo '{"f1": {{x1}}, "f2": 2}' > out.json""", "out.json"),
        ("echo '[{{x[0]}}, 2]'", "stdout.txt"),
        ("""echo log; echo '{"f2": 2,'; echo '"f1": {{x1}} }'; echo done""", "stdout.txt"),
        ("echo {{x}} 2 > table", lambda folder: np.loadtxt(folder / "table")),
    ],
)
def test_outputs_are_read_from_json_or_by_the_users_reader(text, outputs):
    history = gf.minimize(script(text, outputs=outputs), budget=3).history
    assert history.f.tolist() == [[x, 2] for x in history.x[:, 0]]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("a = 1.0D+03", 1000),
        ("  a=-.5d-1 m", -0.05),
        ("a = 0.25-100", 0.25e-100),
        ("a = 1\r\na = 2\r\n", 2),
        ("a = 1, 2.5, 3", [1, 2.5, 3]),
        ("a = 1,5", "1,5"),
        ("a = ******", "******"),
        ("a = 2024-01-05", "2024-01-05"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_printed_numbers_are_read_or_left_as_text(line, value, encoding):
    assert read_printout(line.encode(encoding)) == {"a": value}


@pytest.mark.parametrize(
    ("ending", "own", "run", "error"),
    [
        ("echo '[1, 2]'", {}, {}, None),
        (
            "echo stuck; sleep 600",
            {"timeout": 0.5},
            {},
            "timed out after 0.5 s; the program said: stuck",
        ),
        (
            "echo stuck; sleep 600",
            {},
            {"timeout": 1, "executor": ThreadPoolExecutor(1)},
            "said: stuck",
        ),
    ],
)
def test_the_whole_process_tree_ends_with_the_call(folder, ending, own, run, error):
    first_call_works = "[ {{id}} = 0 ] && echo '[1, 2]' && exit"
    text = f"{first_call_works}; setsid sleep 600 & env -i sleep 600 & {ending}"
    began = time.monotonic()
    result = gf.minimize(script(text, keep="always", **own), budget=2, **run)
    assert time.monotonic() - began < 60
    assert error in result.history.errors[1] if error else not result.failures
    wait_until(lambda: not working_in(folder / "calls/1"), seconds=5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gf.Command("no-such-solver"), "can't start the program no-such-solver"),
        (lambda: gf.Command("echo {{widht}}"), "can't fill in {{widht}}: the names are id, width"),
        (lambda: gf.Command("solver > log"), "no shell runs the command"),
        (lambda: gf.Command("echo", files=["nowhere"]), "there is no file 'nowhere'"),
        (lambda: gf.Command("echo", files={"../up": "table.txt"}), "within the call's folder"),
        (lambda: gf.Command("echo", keep="yes"), "keep is"),
    ],
)
def test_a_wrong_set_up_is_an_error_at_once(make, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.minimize(gf.Problem(make(), BOUNDS))


def test_an_edited_template_is_warned_of(folder):
    gf.minimize(problem_of(), budget=2, store="run.db")
    (folder / "input.in").write_text("width {{{width:.2f}}\n")
    with pytest.warns(gf.GsaflowWarning, match="source has changed"):
        gf.minimize(problem_of(), budget=2, store="run.db")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs the ngspice program")
def test_the_amplifier_is_designed_and_survives_a_kill(folder):
    path, store = ROOT / "recipes/amplifier.py", folder / "out/amplifier/run.db"
    assert len(path.read_text().splitlines()) < 60
    with subprocess.Popen([sys.executable, path]) as run:
        wait_until(lambda: stored_so_far(store) > 50)
        run.kill()
    before = gf.open_store(store).history
    assert "feasible design" in python(path)
    result = gf.open_store(store)
    assert result.evaluations == 600
    # A saturated transistor has no bandwidth to measure. No call may fail for another reason.
    for row, error in result.history.errors.items():
        assert "gave no number for bandwidth;" in error
        assert result.history.outputs[row, -1] < 0
    assert set(before.ids) < set(result.history.ids)
    assert len(result.f) > 10
    assert result.f[:, 0].max() > 25


@pytest.mark.parametrize(
    ("written", "limit"),
    [
        ("file.truncate(6 * 2**30)", "6,144 MB, and the limit is 32 MB"),
        ("file.write('note = ' + 'x' * 20_000_000)", "20,000,000 characters, and the limit is"),
        ("file.write('{\"note\": \"' + 'x' * 200_000 + '\"}')", "200,000 characters, and the"),
        ("file.writelines(f'n{i} = 1\\n' for i in range(200_000))", "200,000 names, and the limit"),
        ("file.write('[' * 200_000 + ']' * 200_000)", "nested too deeply, and the limit is 50"),
        ("file.write('f1 = 1\\n' + '{\"a\": ' * 200_000)", "nested too deeply, and the limit is"),
    ],
)
def test_outputs_past_a_limit_fail_their_call_with_the_file_and_the_limit(written, limit):
    script = f"with open('out.txt', 'w') as file: {written}"
    program = gf.Command([sys.executable, "-c", script], outputs="out.txt", keep="never")
    with pytest.raises(gf.EvaluationError, match=f"^out.txt has .*{limit}"):
        program([0.5])
