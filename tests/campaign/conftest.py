import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from sheets import REACTOR, read, told, write

from gsaflow import cli

# Building it takes a third of a command's time.
PARSER = cli.parser()


@pytest.fixture
def gsaflow(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "parser", lambda: PARSER)
    Path("reactor.toml").write_text(REACTOR)

    def command(line, status=0):
        assert cli.main(shlex.split(line)) == status, capsys.readouterr()
        return "".join(capsys.readouterr())

    return command


@pytest.fixture
def rows(gsaflow):
    gsaflow("ask reactor.toml --count 6 --out lab")
    return [row | {"crop": f"{40 + i}.125", "waste": f"{i}.5"} for i, row in enumerate(read())]


@pytest.fixture(scope="session")
def begun(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("begun")):
        Path("reactor.toml").write_text(REACTOR)
        assert cli.main(["ask", "reactor.toml", "--count=6", "--out=lab", "--recipe=nsga2"]) == 0
    return folder / "lab"


@pytest.fixture
def blank(begun, gsaflow):
    shutil.copytree(begun, "lab")
    return read()


@pytest.fixture
def tell(gsaflow):
    def tell(name, rows, flags="", status=0):
        """Save some rows under a name and tell them. A refusal must leave all results alone."""
        write(rows, Path("lab", f"{name}.csv"))
        before = told()
        said = gsaflow(f"tell lab/{name}.csv {flags}", status)
        assert not status or repr(told()) == repr(before)
        return said

    return tell
