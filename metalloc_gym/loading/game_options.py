"""This module defines the options that name a game, for flags, functions and environments."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from metalloc_gym.game.rules import Rules
from metalloc_gym.model.requests import CostKind
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_choice

if TYPE_CHECKING:
    from metalloc_gym.game.game import Game


@dataclass(frozen=True, kw_only=True)
class GameSubject:
    """Who is attacked, where and with what. From Python, objects do as well as names."""

    algorithm: str = "tree"
    """The algorithm to attack, such as `weighted-star,epsilon=0.25` or `my_file.py:MyClass`."""
    cost: CostKind | None = None
    """The kind of request. By default steps, or hinges where the algorithm needs convex costs."""
    points: int | None = None
    """The number of points: 8 by default."""
    metric: str = "uniform"
    """A generator with any parameters, such as `star,seed=1`, or a file."""
    closure: bool = False
    """Replace a matrix that is no metric by its shortest paths."""
    start: tuple[float | str, ...] | None = None
    """An allocation such as `0.5,0.5,0`, or the point that holds all mass. Uniform by default."""


@dataclass(frozen=True, kw_only=True)
class Setting(Rules, GameSubject):
    def game(self) -> "Game":
        # Imported late, so that `metalloc --help` does not load the compiler.
        from metalloc_gym.loading.algorithms import own_metric
        from metalloc_gym.loading.games import game_on
        from metalloc_gym.loading.metrics import make_metric, make_start

        own = own_metric(self.algorithm) if self.metric in (None, "uniform") else None
        metric = make_metric(own or self.metric, self.points, closure=self.closure)
        start = None if self.start is None else make_start(metric, self.start)
        return game_on(metric, self.algorithm, self.cost, start, **self.rules)

    @classmethod
    def check_keywords(cls, keywords: Iterable[str]) -> None:
        for keyword in keywords:
            check_choice("keyword", keyword, cls.__dataclass_fields__)


@dataclass(frozen=True, kw_only=True)
class SearchSetting(Setting):
    """A search for a bound may also ask about any number of pages."""

    points: int | Literal["any"] | None = None  # type: ignore[assignment]
    """The number of points: 8 by default. In paging, `any` stands for any number of pages."""

    def game(self) -> "Game":
        if self.points != "any":
            return super().game()
        if self.servers is None:
            raise InputError("--points any needs the size of the cache. Give --servers")
        # Searches that need real pages get enough for a ghost of each cached page, and one more.
        game = replace(self, points=2 * self.servers + 1).game()
        if game.problem != "paging" or self.start is not None:
            raise InputError("--points any is for paging, from a full cache with no --start")
        if game.elsewhere is None:
            raise InputError("--points any needs the algorithm's class, and not an object of it")
        return replace(game, any_pages=True)
