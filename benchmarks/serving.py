"""This module times the algorithms' kernels against SciPy's `solve_ivp`, and as n grows."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.timing import Row, median_times
from metalloc_gym.game.game import Game
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.model.requests import Request, Requests
from metalloc_gym.online.compiled.twin import PlainPlayer
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from tests.on_scipy import on_scipy

METRICS = {"uniform": "uniform", "weighted-star": "star", "tree": "star"}


class IntegratedTree(PlainPlayer):
    """§5.1 on a star. The plain twin of `tree` needs no integrator, so it is no baseline here."""

    accuracy = 1e-10

    def flow(
        self, r: int, s: float, duration: float, step: bool, stop: float
    ) -> tuple[float, float]:
        w, service, time = self.metric.spokes, 0.0, 0.0
        while time < duration:
            givers = self.givers(r)
            shares = givers / w / (givers @ (1 / w) + 1 / w[r]) / w[r]
            direction = np.append(np.eye(len(w))[r] * shares.sum() - shares, 1)

            def empty(_: float, state: Floats, givers: Floats = givers) -> float:
                return state[:-1][givers > 0].min()

            empty.terminal = True
            run = solve_ivp(
                lambda _, state, direction=direction: (s - state[r]) * direction,
                (time, duration),
                np.append(self.x, service),
                "DOP853",
                events=empty,
                rtol=self.accuracy,
                atol=self.accuracy / 100,
            )
            self.x, service, time = (
                run.y[:-1, -1] * (run.y[:-1, -1] > 1e-14),
                run.y[-1, -1],
                run.t[-1],
            )
        return service, time


def hinge_game(algorithm: str, n: int, metric: str) -> Game:
    return Setting(algorithm=algorithm, cost="hinge", points=n, metric=metric).game()


def costly_requests(game: Game, length: int) -> Requests:
    """Each threshold is up to 2/n above where the algorithm stands."""
    rng, player, n, played = np.random.default_rng(0), game.player(), game.metric.n, []
    for point in rng.integers(n, size=length):
        threshold = min(player.x[point] + rng.uniform(0.1, 2) / n, 1)
        played.append(Request(point, threshold, rng.uniform(0.1, 2)))
        player.serve(played[-1])
    return Requests(played)


def against_scipy() -> Iterator[Row]:
    for name, metric in METRICS.items():
        yield _against_scipy(name, hinge_game(name, 16, metric))


def _against_scipy(name: str, game: Game) -> Row:
    requests = costly_requests(game, 200)

    def scipy_player(accuracy: float) -> Player:
        player = IntegratedTree(game.player(), True) if name == "tree" else on_scipy(game.player())
        player.accuracy = accuracy
        return player

    def error(player: Player) -> float:
        return np.abs(player.play(requests) - exact).sum() / exact.sum()

    exact = scipy_player(1e-13).play(requests)
    # SciPy gets the loosest tolerance that does as well as we do, or that is good to 1e-9.
    needed = max(error(game.player()), 1e-9)
    accuracy = next(a for a in 10.0 ** -np.arange(4, 14) if error(scipy_player(a)) <= needed)
    ours, theirs = median_times(
        lambda: game.player().play(requests), lambda: scipy_player(accuracy).play(requests)
    )
    return Row(
        f"serving, `{name}`, n = 16",
        f"{ours / 200 * 1e6:.2f} µs a request",
        f"`solve_ivp` at rtol {accuracy:.0e}: {theirs / 200 * 1e6:,.0f} µs",
        f"{theirs / ours:,.0f}×",
        "200×",
    )


def growth_in_points() -> Iterator[Row]:
    for name, metric in [*METRICS.items(), ("tree", "tree")]:
        games = [hinge_game(name, n, metric) for n in (16, 256, 4096)]
        plays = [(game, costly_requests(game, 1000)) for game in games]
        times = median_times(
            *(lambda play=play: play[0].player().play(play[1]) for play in plays), rounds=3
        )
        per_point = [
            time / 1000 / game.metric.n * 1e9 for time, game in zip(times, games, strict=True)
        ]
        yield Row(
            f"a request, `{name}` on `{metric}`, n = 16, 256, 4,096",
            ", ".join(f"{nanoseconds:.0f}" for nanoseconds in per_point) + " ns a point",
            "the same at n = 16",
            f"{per_point[2] / per_point[0]:.2f}×",
            "O(n): about 1×",
        )
