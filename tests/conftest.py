import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

from adversaries import cycle_extraction
from metalloc_gym.cli import main
from tests.clusters import cluster, start  # noqa: F401 (fixtures)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)

    def assert_refused(self, *words):
        messages = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert (self.status, self.out, len(messages)) == (2, "", 1), self
        assert "Traceback" not in self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def metalloc(capfd, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return call


@pytest.fixture
def brief_cutting(monkeypatch):
    """For tests that need some lap and no good one. Cutting is most of a short run's time."""
    monkeypatch.setattr(cycle_extraction, "_CANDIDATES", 1)


@pytest.fixture
def json_file(tmp_path):
    def write(document, name="file.json"):
        (tmp_path / name).write_text(json.dumps(document))
        return tmp_path / name

    return write


@pytest.fixture
def public_data():
    """Other people's files, which we may not copy. docs/data.md names their sources."""
    folder = Path(os.environ.get("METALLOC_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: set METALLOC_DATA to their folder")
    return folder.resolve()
