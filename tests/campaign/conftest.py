import shlex
from pathlib import Path

import pytest
from sheets import REACTOR, read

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
