"""A game in plain values: the flags of the commands, and what a run folder stores."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from metalloc_gym.limits import check_choice

if TYPE_CHECKING:
    from metalloc_gym.game import Game


@dataclass(frozen=True, kw_only=True)
class Setting:
    algorithm: str = "tree"
    """The algorithm to attack, such as `weighted-star,epsilon=0.25` or `my_file.py:MyClass`."""
    cost: Literal["hinge", "step"] | None = None
    """The kind of request. By default steps, or hinges where the algorithm needs convex costs."""
    points: int | None = None
    """The number of points: 8 by default."""
    metric: str = "uniform"
    """A generator with any parameters, such as `star,seed=1`, or a file."""
    closure: bool = False
    """Replace a matrix that is no metric by its shortest paths."""
    accounting: Literal["continuous", "discrete"] = "continuous"
    """Whether the algorithm pays along its path, or once at the path's cheapest point."""
    objective: Literal["total", "service", "movement"] = "total"
    """The part of the algorithm's cost that is compared with the whole offline cost."""

    def game(self) -> "Game":
        # Imported late, so that `metalloc --help` does not load the compiler.
        from metalloc_gym.metrics.named import make_metric
        from metalloc_gym.registry import make_game

        # From Python, an algorithm may be an object that knows its metric.
        own = getattr(self.algorithm, "metric", None) if self.metric == "uniform" else None
        metric = make_metric(own or self.metric, self.points, closure=self.closure)
        return make_game(
            self.algorithm, self.cost, None, metric, None, self.accounting, self.objective
        )

    @classmethod
    def check_keywords(cls, keywords: Iterable[str]) -> None:
        for keyword in keywords:
            check_choice("keyword", keyword, cls.__dataclass_fields__)
