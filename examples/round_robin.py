"""A scripted adversary of your own.

metalloc attack --adversary examples/round_robin.py:RoundRobin --algorithm tree
"""

from metalloc_gym import Request, ScriptedAdversary


class RoundRobin(ScriptedAdversary):
    """Asks every point in turn for a little more than its share."""

    def requests(self, game, x, rng):
        n = game.metric.n
        while True:
            for point in range(n):
                if x[point] < 1 / (n - 1):  # x always shows where the algorithm stands
                    yield Request(point, 1 / (n - 1), 1 / n**2, game.cost)
