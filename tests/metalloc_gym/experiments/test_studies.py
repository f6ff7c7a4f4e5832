"""Evaluations, reports and plots."""

import csv
import html
import re
import shutil
from pathlib import Path

import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from adversaries import ScriptedAdversary, attack, evaluate, train
from metalloc_gym import (
    Instance,
    OnlineAlgorithm,
    Request,
    UniformMetric,
    load_certificate,
    save_certificate,
    verify,
)
from metalloc_gym.experiments.results.storage import read_results

pytestmark = pytest.mark.xdist_group("studies")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(algorithm="uniform", points=3, steps=20_000, out=tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def lap():
    return attack("lower-bound", points=4, steps=200)


@pytest.mark.slow
def test_a_policy_plays_live_against_other_memories_and_at_another_size(run):
    cells = evaluate(
        ["uniform", "tree", "follow-optimum"], [run.folder], points=5, seeds=2, steps=400
    )
    assert [(cell.pairing.actions, cell.pairing.points, len(cell.seeds)) for cell in cells] == [
        ("sampled", 5, 2),
        ("greedy", 5, 1),
    ] * 3
    assert {cell.pairing.adversary for cell in cells} == {str(run.folder)}
    for cell in cells[::2]:
        for seed in cell.seeds:
            assert seed.episode_ratio == pytest.approx(
                (seed.service + seed.movement) / seed.offline
            )
        assert cell.spread("service").least < cell.spread("service").most
    assert 1 <= cells[2].spread("sustained_ratio").median <= cells[2].bound == 13
    assert cells[4].spread("sustained_ratio") is None
    assert "does not declare its memory" in cells[4].reason


def test_certificates_and_instances_are_replayed_and_misfits_say_why(lap):
    instance = Instance(UniformMetric(2), [Request(0, 1, 9), Request(1, 1, 9)])
    cells = evaluate(
        ["tree", "stay", "uniform"], [lap, instance, "lower-bound"], points=3, steps=100
    )
    table = {(cell.pairing.algorithm, cell.pairing.adversary): cell for cell in cells}
    assert table["tree", "certificate"].spread("sustained_ratio").median == pytest.approx(10)
    assert table["tree", "lower-bound"].spread("sustained_ratio").median == pytest.approx(7)
    # Staying pays all four requests of the lap, and the offline player one.
    assert table["stay", "certificate"].spread("sustained_ratio").median == pytest.approx(4)
    assert table["stay", "instance"].seeds[0].episode_ratio == pytest.approx(9 / 3)
    assert table["stay", "lower-bound"].headline == "unbounded"
    assert table["uniform", "certificate"].status == "not applicable"
    assert "convex costs only" in table["uniform", "lower-bound"].reason


def test_frt_is_scored_on_trees_that_the_adversary_never_saw(lap):
    (cell,) = evaluate(["frt"], [lap])
    assert "never saw" in cell.reason and "95% interval" in cell.reason


def test_a_failing_algorithm_stops_no_other_cell(lap):
    class Broken(OnlineAlgorithm):
        memory = ()

        def move(self, x, request):
            return 2 * x

    broken, sound = evaluate([Broken, "tree"], [lap])
    assert (broken.status, sound.status) == ("failed", "done")
    assert "infeasible" in broken.reason


def test_the_table_csv_json_and_tensorboard_agree(lap, metalloc):
    save_certificate(lap, "=cmd|x.json")
    command = (
        "evaluate",
        "--algorithm",
        "tree",
        "stay",
        "--adversary",
        "=cmd|x.json",
        "lower-bound",
        "--points",
        3,
        "--out",
        "out",
    )
    cells = metalloc(*command, "--json").json["cells"]
    assert cells[0]["sustained_ratio"]["median"] == pytest.approx(10)
    assert (cells[3]["sustained_ratio"]["median"], cells[3]["reason"]) == (None, "unbounded")
    with open("out/results.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["adversary"], float(rows[0]["sustained_ratio_median"])) == (
        "'=cmd|x.json",
        pytest.approx(10),
    )
    assert (
        rows[3]["sustained_ratio_median"]
        == read_results(Path("out/results.json"))[3].headline
        == "unbounded"
    )
    events = EventAccumulator("out").Reload()
    assert events.Scalars("sustained_ratio/tree against lower-bound, scripted")[
        0
    ].value == pytest.approx(7)
    assert all(verify(load_certificate(path)).valid for path in Path("out/laps").iterdir())
    metalloc(*command).assert_refused("--overwrite")
    assert "unbounded" in metalloc(*command, "--overwrite").out


def test_a_mistyped_name_is_refused_before_any_work(metalloc):
    metalloc(
        "evaluate", "--algorithm", "tree", "gredy", "--adversary", "random", "--out", "out"
    ).assert_refused("'greedy'")
    metalloc(
        "evaluate", "--algorithm", "tree", "--adversary", "gone.json", "--out", "out"
    ).assert_refused("gone.json")
    assert not Path("out").exists()


def test_the_report_is_self_contained_and_names_stay_text(run, lap, metalloc):
    name = "<script>$\\bad{$.json"
    save_certificate(lap, name)
    shutil.copytree(run.folder, "runs/<i>$_$")
    evaluate(["tree", "uniform"], [name], out="runs/cross")
    assert metalloc("report", "runs").status == 0
    page = Path("report.html").read_text()
    for heading in ("Sustained ratios", "Learning curves", "Best laps"):
        assert f"<h2>{heading}</h2>" in page
    assert "<script>$" not in page and "<i>" not in page and html.escape(name) in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert f"{run.ratio:.4g}" in page


def test_an_inflated_certificate_is_neither_reported_nor_drawn(lap, metalloc):
    save_certificate(lap, "lap.json")
    Path("lap.json").write_text(
        re.sub(r'"ratio": [\d.]+', '"ratio": 9.5', Path("lap.json").read_text())
    )
    metalloc("plot", "lap.json", "--out", "lap.png").assert_refused("not valid")
    metalloc("report", "lap.json")
    assert "rejected" in Path("report.html").read_text()
    assert "data:image" not in Path("report.html").read_text()


@pytest.mark.parametrize(
    ("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF"), ("gif", b"GIF8")]
)
def test_a_lap_is_drawn_in_each_format(suffix, mark, lap, metalloc):
    save_certificate(lap, "lap.json")
    assert metalloc("plot", "lap.json", "--out", f"lap.{suffix}").status == 0
    assert Path(f"lap.{suffix}").read_bytes().startswith(mark)
    if suffix == "gif":
        with Image.open("lap.gif") as animation:
            assert animation.n_frames == len(lap.instance.requests) + 1


def test_runs_are_drawn(run, metalloc, json_file):
    requests = [{"point": 3 * t % 20, "threshold": 0.3} for t in range(30)]
    for count in (0, 30):
        instance = json_file(
            {"format": 1, "metric": {"kind": "uniform", "n": 20}, "requests": requests[:count]}
        )
        assert (
            metalloc("plot", instance, "--algorithm", "greedy", "--out", f"{count}.png").status == 0
        )
    assert metalloc("plot", run.folder, "--learning", "--out", "curve.png").status == 0
    assert len({Path(name).read_bytes() for name in ("0.png", "30.png", "curve.png")}) == 3
    metalloc("plot", run.folder, "--out", "lap.jpg").assert_refused("png, svg, pdf, gif")


def test_different_algorithms_and_metrics_never_pass_for_seeds(metalloc):
    class Lazy(OnlineAlgorithm):
        memory = ()

        def move(self, x, request):
            return x

    class Astray(ScriptedAdversary):
        def requests(self, game, x, rng):
            yield Request(9, 0.5)

    cells = evaluate([Lazy(UniformMetric(3)) for _ in range(2)], ["lower-bound", Astray], steps=20)
    assert len({cell.pairing for cell in cells}) == 4
    assert [cell.status for cell in cells] == ["done", "failed"] * 2
    for seed in (1, 2):
        save_certificate(
            attack("lower-bound", metric=f"star,seed={seed}", points=3, steps=200),
            f"laps/{seed}.json",
        )
    assert metalloc("report", "laps").status == 0
    assert len(set(re.findall(r"star #\w+", Path("report.html").read_text()))) == 2
