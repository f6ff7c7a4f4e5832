"""This module defines the base class of adversaries that follow a fixed rule."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from adversaries.base import LiveAdversary
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import AnyRequest, GeneralRequest, Request, Requests
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError, guarded


class ScriptedAdversary(LiveAdversary):
    """The base class of adversaries that follow a rule: subclass it, and write `requests`.

    Attributes
    ----------
    name
        What certificates and tables call it. By default the name of the class.
    costs
        The kinds of request that it plays. Set `costs = ("step",)` if it plays only one.

    Examples
    --------
    >>> from metalloc_gym import Request, ScriptedAdversary, attack
    >>> class Missing(ScriptedAdversary):
    ...     def requests(self, game, x, rng):
    ...         while True:
    ...             yield Request(int(x.argmin()), 1.0)
    >>> round(attack(Missing, algorithm="lru", points=3, steps=30).ratio, 6)
    2.0
    """

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def requests(self, game: Game, x: Floats, rng: np.random.Generator) -> Iterator[AnyRequest]:
        """Yield requests. `x` is read-only, and always shows where the algorithm stands now.

        `game.metric` is the metric, and `game.cost` the kind of request that was asked for.
        In a game that is held to a problem, only a request's point counts, and a task's duration.
        """

    def play(self, game: Game, steps: int, rng: np.random.Generator) -> list[Requests]:
        player, position = game.player(), game.start.copy()
        shown = position.view()
        shown.flags.writeable = False
        played: list[AnyRequest] = []
        script = guarded(lambda: iter(self.requests(game, shown, rng)), "starting its script")
        for index in range(steps):
            occasion = f"choosing the adversary's request {index}"
            if (request := guarded(lambda: next(script, None), occasion)) is None:
                break
            if isinstance(request, Request):
                request = game.online_problem.held(game.metric.n, request)
            _check(request, game, index)
            player.serve(request)
            position[:] = player.x
            played.append(request)
            checkpoint()
            report("play", index + 1, steps)
        return [Requests(played)]


def _check(request: object, game: Game, index: int) -> None:
    simple = isinstance(request, Request) and request.point < game.metric.n
    if simple and request.cost == game.cost:  # type: ignore[attr-defined]
        return
    if not isinstance(request, Request | GeneralRequest):
        raise InputError(f"the adversary's request {index} is {request!r}, not a Request")
    try:
        alone = Requests([request])
        alone.check_points(game.metric.n)
        game.check_problem(alone)
        game.of_requests(alone)
        if isinstance(request, Request) or alone.cost == "step" != game.cost:
            raise InputError(
                f"request 0 has a {alone.cost} cost, in a game of {game.cost} costs. Set --cost"
            )
    except InputError as error:
        message = str(error).replace("request 0", f"the adversary's request {index}")
        raise type(error)(message) from None
