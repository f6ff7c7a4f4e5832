"""Training really learns, and leaves what it promises."""

import math
import re
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.custom_scalar.layout_pb2 import Layout
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

from adversaries import train
from metalloc_gym import verify
from metalloc_gym.files.certificates import load_certificate
from tests.games import ROOT, SAMPLES

pytestmark = pytest.mark.xdist_group("training")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(steps=200_000, out=tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def events(run):
    return EventAccumulator(str(run.folder)).Reload()


@pytest.mark.slow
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
    assert sorted(tags["images"]) == ["answer/0_overview", "best_lap/figure"]
    assert events.PluginTagToContent("hparams")
    assert {event.value for event in events.Scalars("ratio/proven_bound")} == {22}
    assert events.Scalars("ratio/sustained_best")[-1].value == pytest.approx(run.ratio)
    assert events.Scalars("train/loss")[-1].step == run.steps


def test_tensorboard_opens_with_the_answer_and_keeps_the_released_tags(run, events):
    scalars = sorted(events.Tags()["scalars"])
    assert [events.Scalars(tag)[-1].value for tag in scalars[:4]] == pytest.approx(
        [run.ratio, run.random_ratio, 22, 22], rel=1e-5
    )
    assert scalars[3].endswith("ceiling_proved")
    released = EventAccumulator(str(SAMPLES / "run")).Reload().Tags()
    for kind in ("scalars", "histograms", "images"):
        assert released[kind] and set(released[kind]) <= set(events.Tags()[kind])


def test_each_custom_chart_has_one_line_a_run(run, events):
    (stored,) = events.Tensors("custom_scalars__config__")
    (category,) = Layout.FromString(stored.tensor_proto.string_val[0]).category
    ends = []
    for chart in category.chart:
        pattern = "|".join(chart.multiline.tag)
        (tag,) = (tag for tag in events.Tags()["scalars"] if re.match(pattern, tag))
        ends.append(events.Scalars(tag)[-1].value)
    wholes = 1, 22, 22, run.random_ratio
    assert ends == pytest.approx([run.ratio / whole for whole in wholes], rel=1e-5)


def test_the_hyperparameter_table_shows_the_game_and_the_bound(events):
    content = events.PluginTagToContent("hparams")["_hparams_/experiment"]
    table = HParamsPluginData.FromString(content).experiment
    # TensorBoard shows five of each, and sorts the settings like this.
    settings = sorted(table.hparam_infos, key=lambda each: (not each.differs, each.name))
    assert {"algorithm", "points", "metric", "seed"} <= {each.name for each in settings[:5]}
    shown = {
        each.display_name: events.Scalars(each.name.tag)[-1].value
        for each in table.metric_infos[:5]
    }
    assert shown["proven bound"] == shown["ceiling (proved)"] == 22


def test_a_run_is_not_overwritten(run):
    with pytest.raises(ValueError, match="holds a run already"):
        train(steps=1, out=run.folder)


@pytest.mark.slow
def test_training_on_hinges_beats_random_play(tmp_path):
    run = train(algorithm="weighted-star", steps=120_000, out=tmp_path)
    assert run.ratio > run.random_ratio
    live = [
        event.value for event in EventAccumulator(str(tmp_path)).Reload().Scalars("rollout/ratio")
    ]
    assert live[-1] > 3 * live[0]


@pytest.mark.slow
@pytest.mark.usefixtures("brief_cutting")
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


@pytest.mark.usefixtures("brief_cutting")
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


@pytest.mark.slow
@pytest.mark.usefixtures("brief_cutting")
def test_every_tag_is_explained_and_the_hyperparameter_columns_never_change(run, tmp_path):
    manual = (ROOT / "docs" / "tensorboard.md").read_text()
    others = [
        train(algorithm="uniform", points=3, games=2, steps=256, learner=name, out=tmp_path / name)
        for name in ("a2c", "sac")
    ]
    columns = set()
    for each in (run, *others):
        events = EventAccumulator(str(each.folder)).Reload()
        for kind in ("scalars", "histograms", "images"):
            assert all(f"`{tag}`" in manual for tag in events.Tags()[kind]), events.Tags()
        assert {"rollout/ep_rew_mean", "best_lap/least_slack"} <= set(events.Tags()["scalars"])
        start = events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
        columns.add(frozenset(HParamsPluginData.FromString(start).session_start_info.hparams))
    assert len(columns) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("learner", "steps"), [("a2c", 100_000), ("sac", 60_000)])
@pytest.mark.usefixtures("brief_cutting")
def test_the_other_learners_learn_too(learner, steps, tmp_path):
    train(points=4, learner=learner, steps=steps, out=tmp_path)
    live = [
        event.value for event in EventAccumulator(str(tmp_path)).Reload().Scalars("rollout/ratio")
    ]
    assert max(live[-5:]) > 1.5 * live[0]


@pytest.mark.slow
def test_a_policy_is_fine_tuned_at_another_size(run, tmp_path):
    tuned, fresh = (
        train(points=11, steps=1, init=init, out=tmp_path / name)
        for name, init in (("tuned", run.folder), ("fresh", None))
    )
    assert tuned.ratio >= 0.9 * 31 > fresh.ratio


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "mst", "metric": "circle"},
        {"algorithm": "frt", "metric": "grid", "cost": "hinge"},
        {"algorithm": "greedy", "metric": "line", "accounting": "discrete"},
        {"algorithm": "stay"},
        {"algorithm": "multiplicative", "metric": "star", "observation": "black-box"},
        {"algorithm": "weighted-star,epsilon=0.25", "objective": "service"},
        {"algorithm": "weighted-star", "objective": "movement", "accounting": "discrete"},
    ],
    ids=lambda options: " ".join(options.values()),
)
@pytest.mark.usefixtures("brief_cutting")
def test_training_takes_any_game(options, tmp_path):
    found = train(points=3, games=2, steps=1, out=tmp_path, **options)
    lap = load_certificate(tmp_path)
    assert verify(lap).valid
    assert (lap.objective, lap.accounting) == (found.game.objective, found.game.accounting)
    assert found.ratio <= (found.game.bound or math.inf) * 1.001


@pytest.mark.usefixtures("brief_cutting")
def test_training_against_an_undeclared_memory_keeps_weights_and_an_episode_ratio(metalloc):
    outcome = metalloc(
        "train",
        "--algorithm",
        "follow-optimum",
        "--points",
        3,
        "--games",
        2,
        "--steps",
        1,
        "--out",
        "run",
        "--json",
    )
    assert (outcome.status, outcome.json["ratio"], outcome.json["certificate"]) == (0, None, None)
    assert outcome.json["episode"]["ratio"] >= 1
    assert Path("run/policy.safetensors").exists()
