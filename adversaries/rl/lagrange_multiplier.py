"""This module adapts the price in the reward ΔALG − price·ΔOPT, as a Lagrange multiplier.

At a low price the policy locks on huge requests, and at a high one its requests shrink to nothing.
So the price is the multiplier of a constraint: make the algorithm pay as much as possible while the
offline player pays a fixed budget a request. A saving policy (see `curriculum`) has a second
constraint, that the algorithm's memory neither shrinks nor grows, and so a second price.
"""

import math

from msgspec import Struct

_LOWEST, _HIGHEST = 1e-3, 1e6


class LagrangeMultiplier(Struct, forbid_unknown_fields=True):
    """The reward's prices, with a rule for each kind of game that updates them after a rollout."""

    price: float = 2.0
    ratio: float = 2.0  # that of live play, smoothed
    rebate: float = 0.0  # the logarithm of a factor by which the price is lowered
    halvings: int = 0  # of the budget
    saving: bool = False
    memory_price: float = 0.0
    memory_share: float = 0.0  # of the price: the slow part of `memory_price`

    def after_steps(self, spent: float, budget: float) -> None:
        """A step's duration sets a scale, so the price can simply follow the spending."""
        self.price = _clip(
            self.price * math.exp(0.05 * _excess(spent, budget, 1)), _LOWEST, _HIGHEST
        )

    def after_hinges(
        self, gained: float, spent: float, budget: float, certified: float | None
    ) -> None:
        """Hinges have no scale, so a price far from the ratio drives the policy to an extreme.

        Live ratios include tricks that pay once, so the best certified one caps them.
        """
        cap = 1.1 * max(certified or math.inf, 8.0)
        live = min(gained / max(spent, 1e-300), 2 * self.ratio, cap)
        self.ratio = _clip(self.ratio + 0.3 * (live - self.ratio), _LOWEST, _HIGHEST)
        self.price = self.ratio * math.exp(0.15 * _excess(spent, budget, 2))

    def after_problem(self, gained: float, spent: float, certified: float | None) -> None:
        """A problem's requests have their size, so the price only has to keep play worthwhile."""
        self.after_hinges(gained, spent, max(spent, 1e-300), certified)
        self.price *= 0.9

    def keep_spending(self, spent: float, budget: float) -> None:
        """After `after_hinges`. A request pays back late, so at the true ratio the policy may fall
        silent. The price sinks until it spends its budget again.
        """
        self.rebate = _clip(self.rebate - 0.02 * _excess(spent, budget, 1), 0, 1)
        self.price *= math.exp(-self.rebate)

    def after_saving(
        self, gained: float, spent: float, budget: float, saved: float, turnover: float
    ) -> None:
        """`saved` is the memory's net change, and `turnover` the sum of its rises and falls.

        The memory's price has a quick part too, or it would swing against the policy for ever.
        """
        self.after_hinges(max(gained + self.memory_price * saved, 0.0), spent, budget, None)
        shrinking = -saved / max(turnover, 1e-300)
        self.memory_share = _clip(self.memory_share + 0.05 * shrinking, 0, 1)
        self.memory_price = self.price * max(self.memory_share + 0.3 * shrinking, 0)


def _excess(spent: float, budget: float, most: float) -> float:
    return _clip(math.log(max(spent, 1e-300) / budget), -most, most)


def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
