# %% [markdown]
# # From an algorithm of your own to a bracket
# Each `# %%` begins a cell, as Jupytext and most editors know. The file also runs as a script.

# %%
import numpy as np

from metalloc_gym import OnlineAlgorithm, bracket, verify


class Creep(OnlineAlgorithm):
    """On two points: mass comes at a steady speed, for as long as the request lasts."""

    memory = ()  # it remembers nothing
    speed = 0.02

    def move(self, x, request):
        held = x[request.point]
        held = min(held + self.speed * request.duration, max(request.threshold, held))
        return np.where(np.arange(2) == request.point, held, 1 - held)


# %% An attack works from below, and a search for a potential from above, until they meet.
answer = bracket(algorithm=Creep, points=2, out="creep")
print(answer)

# %% The lower side is a lap, which creep/bracket.png draws.
# The algorithm is too slow: the offline player moves once, and watches it pay as it creeps along.
print(answer.certificate)
print(verify(answer.certificate, Creep).reason)

# %% z3 has proved the upper side. On paper, the ratio is 1 + 1/(2·0.02) = 26.
print(repr(answer.ceiling))
