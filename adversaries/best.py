"""This module is the adversary `best`, a portfolio of all the others: the exact solver, textbook
attacks, local search, learning and polishing, in the order of one table of phases.
"""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adversaries.base import Adversary, LiveAdversary
from adversaries.exact.solver import Exact
from adversaries.scripted.burst import try_bursts
from adversaries.scripted.lower_bound import LowerBound
from adversaries.scripted.mts import Mts
from adversaries.scripted.paging import Paging, ScaleShift
from adversaries.scripted.random_play import RandomPlay
from adversaries.search.blocks.symmetric_adversary import search_blocks
from adversaries.search.plans.levels_adversary import search_plans
from adversaries.search.polishing.local_search import improve
from adversaries.search.polishing.working_lap import WorkingLap
from adversaries.second_process import SecondProcess
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.runtime.budget import ENDLESS, Budget, checkpoint
from metalloc_gym.runtime.progress import Watcher, watching
from metalloc_gym.support.errors import AlgorithmError, InputError, Interrupted, NumericalError
from metalloc_gym.support.validation import MAX_SEED, check_number

_TEXTBOOK = LowerBound, Mts, Paging, ScaleShift, RandomPlay  # the quickest first
# In less time than this, learning would do little but load its libraries.
_LEAST_SECONDS_TO_LEARN = 20
_END = 0.98  # of the time. A lap that was found may be closed until then, whichever phase found it


@dataclass
class Best(Adversary):
    """Textbook attacks, learning, symmetric search and polish, for `seconds` if no limit is set."""

    name = "best"

    seconds: float = 60.0

    def __post_init__(self) -> None:
        check_number("seconds", self.seconds, 1e-3, 1e9)

    def default_steps(self, game: Game) -> int:
        return ENDLESS

    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        if not budget.limited:
            budget = budget.at_most(self.seconds)
            incumbent.game = incumbent.game.timed(budget)
        game, play = incumbent.game, Requests()
        if isinstance(game.algorithm, ClassicAlgorithm) and not game.is_shipped:
            try_bursts(incumbent, budget.part(0.1))  # it needs no declared memory
        with budget.part(0.5):
            if not game.has_laps:  # an episode is all there can be
                script = _scripts(game)[0]
                play = script.play(game, min(budget.steps, script.default_steps(game)), rng)[0]
        if budget.seconds_left and game.has_laps:
            _Portfolio(incumbent, budget, int(rng.integers(MAX_SEED))).lead()
        return play


def _scripts(game: Game) -> list[LiveAdversary]:
    return [kind() for kind in _TEXTBOOK if game.cost in kind.costs]


class _Portfolio:
    """Runs phases one after another on one incumbent. Each gets all of the budget's steps."""

    def __init__(self, incumbent: Incumbent, budget: Budget, seed: int) -> None:
        self.incumbent, self.game, self.budget, self.seed = incumbent, incumbent.game, budget, seed
        self._second, self._doing = SecondProcess(incumbent, budget), ""
        self._learns = budget.seconds >= _LEAST_SECONDS_TO_LEARN

    def lead(self) -> None:
        with self._second, watching(None) as outer, watching(outer and partial(self._show, outer)):
            with self.budget.polling(self._is_done):
                self.run(_FIRST)
                checkpoint()
                if self._learns:
                    self._second.start(partial(_run_in_second_process, self.seed))
                self.run(_MAIN)
                self._second.wait()
            self._second.collect()

    def run(self, phases: Sequence["_Phase"]) -> None:
        """A phase that cannot take this game, or whose solver fails, leaves its time to others."""
        for name, work, until, until_alone in phases:
            checkpoint()
            self._doing, is_alone = name, self._learns and self._second.failed
            if (share := until_alone if is_alone else until) is not None:
                with suppress(InputError, NumericalError):
                    work(self, self.budget.until(share))

    def _is_done(self) -> bool:
        self._second.collect()
        return self.incumbent.is_optimal

    def _show(self, outer: Watcher, *_: object) -> None:
        """Whenever a phase reports, the user hears of the whole attack."""
        best = f", best verified ratio {self.incumbent.ratio:.4g}" if self.incumbent.lap else ""
        seconds = self.budget.seconds
        outer(
            "seconds", int(min(self.budget.used, 1) * seconds), round(seconds), self._doing + best
        )

    @property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def solve(self, budget: Budget) -> None:
        if self.game.classic:
            Exact().attack(self.incumbent, budget, self._rng)

    def play_scripts(self, budget: Budget) -> None:
        """Against a slow algorithm, one small lap may be all that there is time for."""
        scripts, steps = _scripts(self.game), budget.steps
        first = budget.part(steps=min(steps, 8 * self.game.metric.n))
        with suppress(InputError, NumericalError):
            scripts[0].attack(self.incumbent, first, self._rng)
        rest = self.budget.until(self.budget.used + 0.1)
        for index, script in enumerate(scripts):
            part = rest.part(
                1 / (len(scripts) - index), min(steps, script.default_steps(self.game))
            )
            with suppress(InputError, NumericalError):
                script.attack(self.incumbent, part, self._rng)

    def search(self, budget: Budget) -> None:
        """Below the top of a tree, a block needs more free requests than a climb can handle."""
        game, closing = self.game, self.budget.until(_END)
        is_deep = isinstance(game.metric, TreeMetric) and game.metric.spokes is None
        if is_deep and game.cost == "hinge" and not game.classic:
            with suppress(InputError, NumericalError):
                search_plans(self.incumbent, budget.part(0.5), closing, self._rng)
        search_blocks(self.incumbent, budget, closing, self._rng)

    def learn(self, budget: Budget) -> None:
        from adversaries.rl.start_or_resume import train_game

        budget = max(
            budget, self.budget.until(self.budget.used + 0.2), key=lambda each: each.seconds
        )
        steps = None if budget.steps == ENDLESS else budget.steps
        # Training may take a tenth more than its limit.
        training = budget.at_most(0.9 * budget.seconds_left)
        with tempfile.TemporaryDirectory() as folder:
            try:
                run = train_game(self.game, Path(folder), training, seed=self.seed, steps=steps)
            except (AlgorithmError, Interrupted) as error:
                # Its message offers to resume a run that is about to be deleted.
                raise (error.__context__ or error) from None
            if run.certificate:
                with self.budget.until(_END):
                    self.incumbent.offer(run.certificate)

    def polish(self, budget: Budget) -> None:
        with budget:
            if self.incumbent.lap:
                improve(WorkingLap(self.incumbent), budget, self._rng)


class _Phase(NamedTuple):
    """It ends at a share of the whole time. A phase whose share is None is left out."""

    name: str
    work: Callable[[_Portfolio, Budget], None]
    until: float | None
    until_alone: float | None  # where there is time to learn, but no second process to do it


_FIRST = (_Phase("exact", _Portfolio.solve, 0.4, 0.4),)
_MAIN = (
    _Phase("textbook attacks", _Portfolio.play_scripts, 0.8, 0.8),
    _Phase("symmetric search", _Portfolio.search, 0.6, 0.4),
    _Phase("learning", _Portfolio.learn, None, 0.75),
    _Phase("polishing", _Portfolio.polish, _END, _END),
)


def _run_in_second_process(seed: int, incumbent: Incumbent, budget: Budget) -> None:
    portfolio = _Portfolio(incumbent, budget, seed)
    with budget:
        portfolio.run([phase._replace(until=phase.until_alone) for phase in _MAIN[2:]])
