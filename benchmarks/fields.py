"""This module times users' velocity fields, plain and compiled, against the kernel of `uniform`."""

from collections.abc import Iterator
from functools import partial

from benchmarks.serving import costly_requests, hinge_game
from benchmarks.timing import Row, median_times
from examples.baseline import Baseline
from examples.proportional import Proportional
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.ode.player import CompiledFieldPlayer, FieldPlayer

LENGTH = 200


def against_the_kernel() -> Iterator[Row]:
    game = hinge_game("uniform", 16, "uniform")
    requests = costly_requests(game, LENGTH)
    for name, kind in {"a smooth field": Proportional, "`uniform` as a field": Baseline}.items():
        for how, player, target in (
            ("compiled", CompiledFieldPlayer, "5×"),
            ("in plain NumPy", FieldPlayer, "100×"),
        ):
            new = partial(player, kind(game.metric), game.metric, game.start)
            ours, kernel = _seconds(game, new, requests)
            yield Row(
                f"{name}, {how}, n = 16",
                f"{ours / LENGTH * 1e6:,.1f} µs a request",
                f"the kernel of `uniform`: {kernel / LENGTH * 1e6:.1f} µs",
                f"{ours / kernel:,.1f}×",
                f"at most {target}",
            )


def _seconds(game: Game, new_player: partial, requests: Requests) -> list[float]:
    return median_times(
        lambda: new_player().play(requests), lambda: game.player().play(requests), rounds=7
    )
