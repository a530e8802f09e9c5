import shutil
from types import SimpleNamespace

import pytest

from bruc.cli.app import run
from bruc.workflows.fitting import fit_model
from tests.small_model import write_model


@pytest.fixture(scope="session")
def _fitted_project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    fit_model(write_model(folder), folder / "results")
    return folder


@pytest.fixture
def project(_fitted_project, tmp_path, monkeypatch):
    """The current folder holds the small model, its data and its results."""
    shutil.copytree(_fitted_project, tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    return tmp_path / "project"


@pytest.fixture
def bruc(capsys):
    """Runs the command line in this process."""

    def command(*arguments):
        status = run(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return command
