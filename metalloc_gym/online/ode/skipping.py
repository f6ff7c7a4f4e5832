"""This module lets a search go on when the integrator gives up on a request.

Inside `with skipping():` a player leaves such a request out: it stays where it was, and pays
nothing. That may mislead a search, but never a bound, because whatever verifies or reports a cost
runs inside `with counting():`, where the request fails as it does everywhere else. Both scopes add
to one `Tally`, which is that of the outermost scope.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from metalloc_gym.model.requests import Request
from metalloc_gym.support.errors import RoughFieldError

# A search that fails on so many different requests in a row is stuck, and gets the error. One
# candidate may hold the same request at every point, so points make no difference.
_STUCK = 8
# A field is hopeless if more than this share of its requests fail.
_HOPELESS = 0.75


@dataclass
class Tally:
    """How often the integrator has finished a request, and how often it has given up."""

    on_failure: Callable[[], object] = lambda: None
    served: int = 0
    failed: int = 0
    in_a_row: set[tuple[float, float]] = field(default_factory=set)
    elsewhere: int = 0  # the failures in other processes
    last: RoughFieldError | None = None

    @property
    def total(self) -> int:
        return self.failed + self.elsewhere

    def add(self, error: RoughFieldError, request: Request) -> None:
        self.failed, self.last = self.failed + 1, error
        self.in_a_row.add((request.threshold, request.duration))
        self.on_failure()

    def raise_if_hopeless(self) -> None:
        if self.last and self.failed > _HOPELESS * (self.failed + self.served):
            raise self.last


_scope: ContextVar[tuple[Tally, bool] | None] = ContextVar("skipping", default=None)


def skipping() -> AbstractContextManager[Tally]:
    """The scope of a search for laps."""
    return _entered(skips=True)


def counting() -> AbstractContextManager[Tally]:
    """A scope in which no request is skipped, even inside a search."""
    return _entered(skips=False)


@contextmanager
def _entered(skips: bool) -> Iterator[Tally]:
    tally = outer[0] if (outer := _scope.get()) else Tally()
    token = _scope.set((tally, skips))
    try:
        yield tally
    finally:
        _scope.reset(token)


def count_served(requests: int) -> None:
    if requests and (scope := _scope.get()):
        scope[0].served += requests
        scope[0].in_a_row.clear()


def is_skipping() -> bool:
    return bool((scope := _scope.get()) and scope[1])


def skip_or_raise(error: Exception, request: Request) -> None:
    """Returns only if a player may go on without `request`, which has caused `error`."""
    if not (isinstance(error, RoughFieldError) and (scope := _scope.get())):
        raise error
    tally, skips = scope
    tally.add(error, request)
    if not skips or len(tally.in_a_row) >= _STUCK:
        tally.in_a_row.clear()
        raise error
