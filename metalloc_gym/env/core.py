"""This module steps a batch of games. Every environment class is a thin wrapper of its `Core`."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from metalloc_gym.env.action_menus import menu_of
from metalloc_gym.env.actions import ENCODINGS, RequestBatch
from metalloc_gym.env.batch_state import OFFLINE, BatchState
from metalloc_gym.env.observations import Observer
from metalloc_gym.env.options import ActionKind, Options, Version, View
from metalloc_gym.env.rewards import LogRatioReward, PricedReward, Reward, SavingReward
from metalloc_gym.game.game import Game
from metalloc_gym.loading.user_code import Origin, load_origin, origin_of
from metalloc_gym.online.player import MOVEMENT, SERVICE
from metalloc_gym.support.array_types import Bools, Floats, Floats32, Ints
from metalloc_gym.support.errors import AlgorithmError, InputError
from metalloc_gym.support.validation import (
    MAX_GAME_POINTS,
    MAX_GAMES,
    MAX_POINTS_IN_PLAY,
    check_choice,
    check_count,
    check_number,
)

WINDOW = 128


class StepResult(NamedTuple):
    """The outcome of one step, with a row for each game."""

    moves: RequestBatch
    costs: Floats  # service, movement, offline
    rewards: Floats
    ended: Bools


class Core:
    """A batch of games. Each ends after `horizon` requests, and goes on once it is restarted."""

    def __init__(
        self,
        game: Game,
        games: int,
        actions: ActionKind = "multidiscrete",
        observation: View = "white-box",
        price: float | None = None,
        horizon: float | None = None,
        version: Version = "v0",
    ) -> None:
        n, games = game.metric.n, check_size(game, games)
        check_choice("actions", actions, ENCODINGS)
        check_choice("observation", observation, get_args(View))
        check_choice("environment", version, get_args(Version))
        self.game, self.table = game, BatchState(game, games, WINDOW, observation)
        self.set_horizon(8 * n * n if horizon is None else horizon)
        self.encoding = ENCODINGS[actions](game, menu_of(game, version))
        self.observer = Observer(game)
        self.reward: Reward = LogRatioReward(game)
        if price is not None:
            self.set_price(price)

    @classmethod
    def of(cls, keywords: Mapping[str, Any], games: int, stacklevel: int = 3) -> "Core":
        """Build the core for an environment's constructor, whose caller a warning points at."""
        Options.check_keywords(keywords)
        asked = Options(**{"points": keywords.get("n"), **keywords})
        if asked.n is not None and asked.n != asked.points:
            raise InputError(f"n is {asked.n}, but points is {asked.points}. Give one of them")
        how = asked.actions, asked.observation, asked.price, asked.horizon, asked.environment
        core = cls(asked.game(), games, *how)
        if asked.memory_price is not None:
            core.set_memory_price(asked.memory_price)
        if "environment" not in keywords:
            warnings.warn(
                "no environment was chosen, so this plays v0, where an action can stand for "
                'another request than in v1. Pass environment="v1", or "v0" to keep it',
                stacklevel=stacklevel,
            )
        return core

    def __reduce__(self) -> tuple[Any, ...]:
        # A user's file must be loaded before the state is, which holds objects of its classes.
        return _empty_core, (origin_of(type(self.game.algorithm)),), vars(self)

    def set_horizon(self, horizon: float) -> None:
        """Also for the episodes that are under way."""
        self.horizon = None if horizon == math.inf else check_count("horizon", horizon, 1, 2**62)
        self._deadlines = np.full(len(self.table.rows), self.horizon or math.inf, float)

    def set_price(self, price: float) -> None:
        price = check_number("price", price, 0, 1e12)
        if isinstance(self.reward, PricedReward):
            self.reward.price = price
        else:
            self.reward = PricedReward(self.game, price)

    def set_memory_price(self, memory_price: float) -> None:
        memory_price = check_number("memory_price", memory_price, 0, 1e12)
        if not isinstance(self.reward, PricedReward):
            raise InputError("memory_price needs the priced reward. Give a price too")
        if self.table.seen_memory() is None:
            raise InputError(
                "memory_price needs the white-box observation, "
                "and a memory with one entry for each point"
            )
        if not isinstance(self.reward, SavingReward):
            self.reward = SavingReward(self.table, self.reward.price)
        self.reward.memory_price = memory_price

    def stagger(self) -> None:
        """Cut the first episodes short, so that the games are all at different stages."""
        self._deadlines *= (1 + self.table.rows) / len(self._deadlines)

    def never_end(self, games: Ints) -> None:
        """The episodes that are under way in `games` go on for ever."""
        self._deadlines[games] = math.inf

    def restart(self, games: Ints | None = None) -> None:
        chosen = self.table.rows if games is None else games
        self._deadlines[chosen[self.table.clock[chosen] > 0]] = self.horizon or math.inf
        self.table.restart(chosen)

    def step(self, actions: Any, idle: Bools | None = None) -> StepResult:
        """The batch moves as one, so `idle` games get an empty request in place of their action."""
        if idle is None:
            moves = self.encoding.decode(actions, self.table)
        else:
            asked = self.encoding.decode(self.encoding.blanked(actions, idle), self.table)
            moves = RequestBatch(*(np.where(idle, 0, column) for column in asked))
        costs = self.table.play(*moves)
        if np.count_nonzero(np.isfinite(costs)) < costs.size:
            raise AlgorithmError(
                f"algorithm {self.game.name} never meets a request of infinite duration, "
                "so its cost is infinite. Use finite durations against it"
            )
        ended = self.table.clock >= self._deadlines
        return StepResult(moves, costs, self.reward(self.table, costs), ended)

    def observe(self) -> Floats32:
        observations = self.observer.observe(self.table)
        self.reward.describe(self.table, self.horizon, observations[:, -3:])
        return observations

    def totals(self) -> dict[str, Floats]:
        """Each game's costs since its restart, in its problem's own units."""
        totals = self.table.totals * self.game.scale
        return {
            "service": totals[:, SERVICE],
            "movement": totals[:, MOVEMENT],
            "offline": totals[:, OFFLINE],
        }


def check_size(game: Game, games: int) -> int:
    n = check_count("the number of points in a game", game.metric.n, 2, MAX_GAME_POINTS)
    return check_count("the number of games", games, 1, min(MAX_GAMES, MAX_POINTS_IN_PLAY // n))


def _empty_core(origin: Origin | None) -> Core:
    if origin:
        load_origin(origin)
    return Core.__new__(Core)
