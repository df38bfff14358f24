import logging
import os
from types import SimpleNamespace

import pytest

from vemstokes.cli.main import invoke

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder, and gives its `status`, `out` and `err`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = invoke([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(autouse=True)
def _plain_logging():
    """A command takes over the package's logger; hand it back, so that `caplog` works in the next test."""
    yield
    logger = logging.getLogger("vemstokes")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)
