"""Nothing old is removed until its replacement is written, and TensorBoard shows the present."""

import shutil
import signal
from fractions import Fraction

import numpy as np
import pytest
from tensorboard.backend.event_processing import plugin_event_accumulator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

from adversaries import evaluate, train
from adversaries.rl.run_folder import read_record
from adversaries.rl.training_loop import Trainer
from metalloc_gym import load_certificate
from metalloc_gym.experiments import evaluation
from metalloc_gym.support.errors import Interrupted, OutputError

pytestmark = [pytest.mark.xdist_group("replacing"), pytest.mark.usefixtures("brief_cutting")]
SMALL = {"points": 3, "games": 4, "steps": 128}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return train(**SMALL, out=tmp_path_factory.mktemp("first")).folder


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first, tmp_path / "run")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder): path.read_bytes() for path in files}


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.slow
def test_numpy_numbers_and_paths_are_stored_as_pythons(folder, tmp_path):
    metric = tmp_path / "line.csv"
    metric.write_text("0,1,2\n1,0,1\n2,1,0\n")
    given = {name: np.int64(value) for name, value in SMALL.items()} | {
        "metric": metric,
        "algorithm": {"name": "frt", "seed": np.int32(1)},
        "seed": np.uint8(1),
        "discount": np.float32(0.5),
        "entropy": Fraction(1, 4),
        "closure": np.True_,
        "start": np.array([0.5, 0.25, 0.25]),
    }
    train(**given, out=folder, overwrite=np.True_)
    config = read_record(folder).config
    assert (config.seed, config.discount, config.metric) == (1, 0.5, str(metric))
    assert not (folder / ".replaced").exists()
    assert train(resume=folder, **given).steps == 128


@pytest.mark.parametrize("error", [OutputError("full"), Interrupted(signal.SIGINT)])
def test_a_run_that_ends_without_a_policy_puts_the_earlier_one_back(error, folder, monkeypatch):
    before = contents(folder)
    monkeypatch.setattr(Trainer, "_learn", raising(error))
    with pytest.raises(type(error), match=r"full|is as it was"):
        train(**SMALL, seed=1, out=folder, overwrite=True)
    assert contents(folder) == before


@pytest.mark.slow
def test_an_unfinished_run_keeps_the_earlier_one_until_it_is_finished(folder, monkeypatch, caplog):
    before, hold = contents(folder), Trainer._evaluate

    def hold_and_stop(trainer, budget, last=False):
        hold(trainer, budget, last)
        raise Interrupted(signal.SIGINT)

    with monkeypatch.context() as patched, pytest.raises(Interrupted, match="--resume"):  # noqa: PT012
        patched.setattr(Trainer, "_evaluate", hold_and_stop)
        train(**SMALL, seed=1, out=folder, overwrite=True)
    assert contents(folder / ".replaced" / "1") == before
    assert ".replaced" in caplog.text
    train(resume=folder)
    assert read_record(folder).config.seed == 1 and not (folder / ".replaced").exists()


def test_resuming_shows_the_certificate_that_a_kill_kept_from_tensorboard(folder):
    for path in folder.glob("events.*"):
        path.unlink()
    train(resume=folder)
    events, lap = EventAccumulator(str(folder)).Reload(), load_certificate(folder)
    assert events.Scalars("ratio/sustained_best")[-1].value == pytest.approx(lap.ratio)
    assert events.Scalars("best_lap/length")[-1].value == len(lap.instance.requests)
    assert events.Images("best_lap/figure")


def test_the_hyperparameter_row_has_the_new_total(folder):
    train(resume=folder, steps=256)
    # This is TensorBoard's own reader, which keeps the first row that it meets.
    rows = plugin_event_accumulator.EventAccumulator(str(folder)).Reload()
    start = rows.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    assert (
        HParamsPluginData.FromString(start).session_start_info.hparams["steps"].number_value == 256
    )


def test_an_evaluation_that_fails_puts_the_earlier_results_back(tmp_path, monkeypatch):
    evaluate(["tree"], ["collection/tree-8"], out=tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(evaluation, "save_results", raising(OutputError("full")))
    with pytest.raises(OutputError):
        evaluate(["greedy"], ["collection/tree-8"], out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before
