import gc
import os
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest

from tomophylo.cli.main import main

matplotlib.use("Agg")
SHARED = Path(__file__).parents[2] / "shared" / "data"


def pytest_configure():
    # The workers inherit this. They use every core already, so more threads only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through every imported library


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs other people's data in ../shared/data, which is not part of the project")
    return SHARED


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a new file, and return its path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run
