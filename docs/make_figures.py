"""Makes the manual's figures and tables: `python docs/make_figures.py NAME`, from the checkout."""

import contextlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from adversaries import attack, bracket, polish, train
from metalloc_gym import k_server, load_certificate, make_metric, paging, plot, run
from metalloc_gym.experiments.ceiling import first_ceiling
from metalloc_gym.files.traces import read_trace
from metalloc_gym.game.game import Game
from metalloc_gym.game.problem_units import own_units
from metalloc_gym.loading.best_known import known_ceiling, known_lap
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.plots.style import tidy

FIGURES = Path(__file__).absolute().with_name("figures")


def laps() -> None:
    for name, kind in (("uniform-8", ""), ("weighted-star-8", "-short")):
        plot(load_certificate(f"collection/{name}{kind}"), FIGURES / f"{name}.png")


def tutorial() -> None:
    algorithm = "examples/rent_or_buy.py:RentOrBuy"
    with tempfile.TemporaryDirectory() as folder:
        found = train(algorithm=algorithm, cost="hinge", points=3, steps=20_000, out=folder)
    plot(polish(found.certificate, algorithm), FIGURES / "flaw.png", algorithm)

    algorithm = "examples/second_chance.py:SecondChance"
    plot(attack("exact", algorithm=algorithm, points=4), FIGURES / "cache.png", algorithm)

    page = (FIGURES.parent / "tutorials/lap-by-hand.md").read_text()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(page.split("```python")[1].split("```")[0], {})
        plot(load_certificate("by-hand.json"), FIGURES / "by-hand.png")


def scale_shift() -> None:
    sizes = [4, 8, 16, 32, 64]
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for algorithm in ("multiplicative", "uniform"):
        ratios = []
        for n in sizes:
            ratios.append(attack("scale-shift", algorithm=algorithm, cost="hinge", points=n).ratio)
            print(algorithm, n, ratios[-1], flush=True)
            axes.annotate(
                f"{ratios[-1]:.1f}",
                (n, ratios[-1]),
                (-6, 6 if algorithm != "uniform" else -13),
                textcoords="offset points",
                fontsize=8,
            )
        axes.plot(sizes, ratios, "o-", label=algorithm)
    axes.set(xlabel="points", ylabel="sustained ratio", xticks=sizes, ylim=(-6, None))
    axes.set_title("Paging on a thousandth of the mass", fontsize=10)
    tidy(axes)
    axes.legend(frameon=False)
    figure.savefig(FIGURES / "scale-shift.png", dpi=120)


def brackets() -> None:
    """From the collection."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("uniform", "weighted-star"), strict=True):
        games = [Setting(algorithm=name, points=2**power).game() for power in range(2, 11)]
        sides = {
            "the paper's bound": ({game.metric.n: game.bound for game in games}, ":", "grey"),
            "ceiling (proved)": (_known(games, known_ceiling, "ceiling"), "v-", "C2"),
            "best known lap": (_known(games, known_lap, "ratio"), "^-", "C0"),
        }
        for label, (figures, style, colour) in sides.items():
            axes.plot(list(figures), list(figures.values()), style, color=colour, label=label)
            print(name, label, {n: round(figure, 3) for n, figure in figures.items()})
        tops, laps = (sides[label][0] for label in list(sides)[1:])
        axes.fill_between(list(laps), list(laps.values()), [tops[n] for n in laps], alpha=0.2)
        axes.set(xscale="log", xlabel="points", ylim=(0, 180), title=name)
        axes.set_xticks(list(tops), map(str, tops))
        axes.minorticks_off()
        tidy(axes)
    figure.axes[0].set_ylabel("ratio")
    figure.axes[0].legend(frameon=False, loc="upper left")
    figure.savefig(FIGURES / "brackets.png", dpi=110)


def _known(games: list[Game], look_up: Callable[[Game], Any], figure: str) -> dict[int, float]:
    return {game.metric.n: getattr(found, figure) for game in games if (found := look_up(game))}


def one_bracket() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(bracket(algorithm="uniform", points=4, time_limit=60, out=folder))
        shutil.copy(Path(folder, "bracket.png"), FIGURES)


def trade_off() -> None:
    """Proved ceilings on 8 points, from the first potential of the search."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, epsilons in (
        ("weighted-star", (0.35, 0.5, 0.6, 1)),
        ("weighted-star-tuned", (0.25, 0.35, 0.5, 0.7, 1)),
    ):
        places = []
        for epsilon in epsilons:
            games = (
                Setting(algorithm=f"{name},epsilon={epsilon}", objective=part).game()
                for part in ("service", "movement")
            )
            places.append([first_ceiling(game, np.random.default_rng(0)).ceiling for game in games])
            axes.annotate(f"ε = {epsilon}", places[-1], (5, 4), textcoords="offset points", size=8)
            print(name, epsilon, places[-1], flush=True)
        axes.plot(*np.transpose(places), "o-", label=name)
    axes.set(xlabel="ceiling on service", ylabel="ceiling on movement", ylim=(0, None))
    axes.set_title("Proved ceilings on 8 uniform points", fontsize=10)
    axes.legend(frameon=False)
    tidy(axes)
    figure.savefig(FIGURES / "trade-off.png", dpi=110)


def data() -> None:
    folder = Path(os.environ["METALLOC_DATA"])
    roads = make_metric(folder / "ithaca-roads.csv")
    ambulances = k_server(roads, read_trace(folder / "ithaca-calls.txt"), 5)
    bikes = paging(read_trace(folder / "citibike-01.txt"), 100)
    for instance, algorithms in (
        (
            ambulances,
            ["mst", "frt", "greedy", "follow-optimum", "work-function", "harmonic", "stay"],
        ),
        (
            bikes,
            [
                "uniform",
                "uniform-tuned",
                "weighted-star",
                "weighted-star-tuned",
                "tree",
                "multiplicative,servers=100",
                "lru",
                "marking",
                "sieve",
            ],
        ),
    ):
        for algorithm in algorithms:
            began = time.perf_counter()
            episode = run(instance, algorithm, accounting="discrete")
            own = own_units(instance, episode)
            print(
                f"{algorithm}: {own.unit} {own.cost:.1f}, "
                f"optimum {own.lower:.1f} to {own.upper:.1f}, "
                f"episode ratio {episode.ratio:.3f}, {time.perf_counter() - began:.0f} s",
                episode.spread or "",
                flush=True,
            )


if __name__ == "__main__":
    makers = {
        maker.__name__.replace("_", "-"): maker
        for maker in (laps, tutorial, scale_shift, brackets, one_bracket, trade_off, data)
    }
    if len(sys.argv) != 2 or sys.argv[1] not in makers:
        sys.exit(f"name one of: {' '.join(makers)}")
    makers[sys.argv[1]]()
