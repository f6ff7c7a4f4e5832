"""This module tries the textbook attack on policies that count hits, such as LFU.

One page is requested many times, and then never again. If the policy keeps it for good, a cycle
over k other pages costs it for ever, and the offline player nothing. No short cycle shows this,
and a table of all states would have to count up to the policy's threshold.
"""

import contextlib

from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.undeclared_traits import survey
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import InputError, NumericalError

NAME = "burst"
_SHORTEST, _LONGEST, _WARMUP = 256, 10_000, 20_000


def try_bursts(incumbent: Incumbent, budget: Budget) -> None:
    """A burst is twice as long as the largest number in the code, which may be a threshold."""
    game = incumbent.game
    if not game.servers:
        return
    with budget, contextlib.suppress(InputError, NumericalError):
        numbers = (each for each in survey(game.player()).thresholds() if 2 * each <= _LONGEST)
        length = int(max(2 * max(numbers, default=0), _SHORTEST))
        for hot in (0, game.servers):  # a page that is cached at the start, and one that is not
            others = [point for point in range(game.servers + 1) if point != hot]
            prefix, lap = (
                game.held(Requests.from_columns(each, 0)) for each in ([hot] * length, others)
            )
            if draft := draft_certificate(game, lap, prefix, _WARMUP, NAME):
                incumbent.offer(draft, _WARMUP)
