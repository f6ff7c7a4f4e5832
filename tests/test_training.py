"""Training really learns, and leaves what it promises."""

from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from adversaries.learned.config import TrainConfig
from adversaries.learned.training import train
from metalloc_gym.files.certificates import load_certificate
from metalloc_gym.laps.verify import verify

pytestmark = pytest.mark.xdist_group("training")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(TrainConfig(steps=200_000), tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def events(run):
    return EventAccumulator(str(run.folder)).Reload()


def test_training_finds_the_known_worst_case(run):
    verdict = verify(load_certificate(run.folder / "certificate.json"))
    assert verdict.valid
    assert 20.9 <= verdict.ratio <= 22 * 1.001
    assert run.random_ratio < 20.9


def test_the_policy_itself_improves_and_not_only_the_cutting(events):
    ratios = [event.value for event in events.Scalars("rollout/ratio")]
    assert sum(ratios[-5:]) > 3 * sum(ratios[:5])


def test_tensorboard_has_the_curves_histograms_and_figure(run, events):
    tags = events.Tags()
    assert {
        "ratio/episode",
        "cost/service",
        "cost/movement",
        "cost/offline",
        "train/value_loss",
    } <= set(tags["scalars"])
    assert {"requests/points", "requests/thresholds"} <= set(tags["histograms"])
    assert tags["images"] == ["best_lap/figure"]
    assert events.PluginTagToContent("hparams")
    assert {event.value for event in events.Scalars("ratio/proven_bound")} == {22}
    assert events.Scalars("ratio/sustained_best")[-1].value == pytest.approx(run.ratio)
    assert events.Scalars("train/loss")[-1].step == run.steps


def test_a_run_is_not_overwritten(run):
    with pytest.raises(ValueError, match="holds a run already"):
        train(TrainConfig(steps=1), run.folder)


def test_training_on_hinges_beats_random_play(tmp_path):
    run = train(TrainConfig(algorithm="weighted-star", steps=120_000), tmp_path)
    assert run.ratio > run.random_ratio
    live = [
        event.value for event in EventAccumulator(str(tmp_path)).Reload().Scalars("rollout/ratio")
    ]
    assert live[-1] > 3 * live[0]


def test_one_seed_gives_one_result(metalloc):
    outcomes = [
        metalloc("train", "--points", 4, "--steps", 4000, "--seed", seed, "--json")
        for seed in (1, 1, 2)
    ]
    first, again, other = (Path(outcome.json["folder"]) for outcome in outcomes)
    assert first != again
    for name in ("certificate.json", "policy.safetensors"):
        assert (
            (first / name).read_bytes()
            == (again / name).read_bytes()
            != (other / name).read_bytes()
        )


def test_the_summary_says_what_to_do_next(metalloc):
    outcome = metalloc("train", "--points", 3, "--steps", 100, "--out", "my run")
    assert outcome.status == 0
    for words in (
        "random play",
        "proven bound     7",
        "verify 'my run/certificate.json'",
        "--logdir 'my run'",
    ):
        assert words in outcome.out
