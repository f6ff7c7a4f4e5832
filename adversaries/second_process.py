"""This module runs a search in a second process, and verifies what that finds against the caller's
own algorithm.
"""

import queue
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Self

from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.loading.code_digest import check_code, code_digest
from metalloc_gym.loading.user_code import WithCode
from metalloc_gym.online.ode.skipping import counting
from metalloc_gym.runtime import workers
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.errors import DifferentCodeError, RoughFieldError
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling

Search = Callable[[Incumbent, Budget], Any]
# The search ends at this share of the time, and verifying its last find may take some overtime.
_SEARCHING, _OVERTIME = 0.95, 0.15


class _GaveUp:
    """The message that the integrator has given up on a request."""


class SecondProcess:
    """It has `failed` if the search is left to the caller: before `start`, without a spare core,
    or where the other process dies, has other code, or sends something that does not verify.
    """

    def __init__(self, incumbent: Incumbent, budget: Budget) -> None:
        self._incumbent, self._budget = incumbent, budget
        self._inbox: queue.SimpleQueue[workers.Message] = queue.SimpleQueue()
        self._worker: workers.Worker | None = None
        self.is_running, self.failed = False, True
        self.result: Any = None

    def start(self, search: Search) -> None:
        if workers.has_spare_core():
            game, kind = self._incumbent.game, type(self._incumbent.game.algorithm)
            job = partial(_run, search, game, code_digest(kind), self._budget.until(_SEARCHING))
            self._worker, self.is_running, self.failed = workers.Worker(self._inbox), True, False
            self._worker.start(WithCode(job, kind))

    def collect(self) -> None:
        """Offer the incumbent all that has arrived, the best first."""
        if not self.is_running or self._inbox.empty():
            return
        messages = [self._inbox.get() for _ in range(self._inbox.qsize())]
        sent = [message.value for message in messages if message.kind == "sent"]
        with self._budget.overtime(_OVERTIME), watching(None), counting() as tally:
            claims = [each for each in sent if not isinstance(each, _GaveUp)]
            tally.elsewhere += len(sent) - len(claims)
            self._verify(claims)
        for _, kind, value in messages:
            self.is_running &= kind == "sent"
            if kind == "returned":
                self.result = value
            elif isinstance(value, DifferentCodeError | workers.WorkerDied):
                self.failed = True
            elif isinstance(value, RoughFieldError):  # it ends that search, and not the caller's
                self.result = str(value)
            elif kind == "raised":
                raise value

    def wait(self) -> None:
        """Within a scope whose budget polls `collect`."""
        while self.is_running:
            time.sleep(0.05)
            checkpoint()

    def _verify(self, claims: list[Certificate | Ceiling]) -> None:
        incumbent = self._incumbent
        # Later ones are better. An exact lap brings its ceiling along, so laps go first.
        claims.reverse()
        for claim in sorted(claims, key=lambda claim: claim.side):
            if isinstance(claim, Certificate):
                incumbent.offer(claim)
            elif incumbent.offer_ceiling(claim):
                self.failed, self.is_running = True, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._worker:
            self._worker.stop()


def _run(
    search: Search, game: Game, digest: str, budget: Budget, send: Callable[[Any], None]
) -> Any:
    check_code(digest, type(game.algorithm))
    with counting() as tally:
        tally.on_failure = lambda: send(_GaveUp())
        return search(Incumbent(game, send), budget)
