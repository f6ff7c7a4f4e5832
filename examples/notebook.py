# %% [markdown]
# # From an algorithm of your own to a bracket
#
# Each `# %%` begins a cell, as Jupytext and most editors know. The file also runs as a script.

# %%
import numpy as np

from adversaries import bracket
from metalloc_gym import OnlineAlgorithm, verify


class Creep(OnlineAlgorithm):
    """On two points: mass comes at a steady speed, for as long as the request lasts."""

    memory = ()  # it remembers nothing

    def __init__(self, metric, speed=0.02):
        self.speed = speed

    def move(self, x, request):
        held = x[request.point]
        held = min(held + self.speed * request.duration, max(request.threshold, held))
        return np.where(np.arange(2) == request.point, held, 1 - held)


# %% [markdown]
# An attack works from below, and a search for a potential from above, until they meet.

# %%
answer = bracket(algorithm=Creep, points=2, out="creep")
print(answer)

# %% [markdown]
# The lower side is a lap, and `creep/bracket.png` draws it. The algorithm is too slow: the
# offline player moves once, and watches it pay while it creeps along.

# %%
print(answer.certificate)
print(verify(answer.certificate, Creep).reason)

# %% [markdown]
# The upper side is only `searched`, which is no proof. On paper, the ratio is 1 + 1/(2·0.02) = 26.

# %%
print(repr(answer.ceiling))
