"""Steers the price in the reward ΔALG − price·ΔOPT.

At a low price the policy locks on huge requests, and at a high one it shrinks to silence. So the
price is the multiplier of a constraint: make the algorithm pay as much as possible while the
offline player pays a fixed budget a request.
"""

import math

from metalloc_gym.arrays import Floats
from metalloc_gym.env.table import OFFLINE
from metalloc_gym.game import Game

FIRST_PRICE = 2.0
_LOWEST, _HIGHEST = 1e-3, 1e6


def steered(game: Game, price: float, costs: Floats, budget: float) -> float:
    """The next price, after a rollout with these mean `costs` a request."""
    spent = max(float(costs[OFFLINE]), 1e-300)
    excess = math.log(spent / budget)
    if game.cost == "step":
        price *= math.exp(0.05 * min(max(excess, -1), 1))
    else:
        # Hinges have no scale, so any price but the ratio itself drives the policy to an extreme.
        ratio = min(float(game.score(costs)) / spent, 2 * price)
        price += 0.3 * (ratio * (1 + 0.15 * min(max(excess, -2), 2)) - price)
    return min(max(price, _LOWEST), _HIGHEST)
