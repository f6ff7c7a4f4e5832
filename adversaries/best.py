"""This module is the adversary `best`, a portfolio of all the others: the exact solver, textbook
attacks, local search, learning and polishing, in the order of one table of phases.
"""

import math
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adversaries.base import Adversary, LiveAdversary, oblivious_episode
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
from metalloc_gym.online.numpy_player import MovingPlayer
from metalloc_gym.online.ode.skipping import skipping
from metalloc_gym.runtime.budget import ENDLESS, Budget, checkpoint
from metalloc_gym.runtime.progress import Watcher, watching
from metalloc_gym.support.errors import (
    AlgorithmError,
    InputError,
    Interrupted,
    NumericalError,
    RoughFieldError,
)
from metalloc_gym.support.validation import MAX_SEED, check_number

_TEXTBOOK = LowerBound, Mts, Paging, ScaleShift, RandomPlay  # the quickest first
_FOR_SERVERS = Paging, Mts, ScaleShift, RandomPlay
# In less time than this, learning would do little but load its libraries.
_LEAST_SECONDS_TO_LEARN = 20
_END = 0.98  # of the time. A lap that was found may be closed until then, whichever phase found it
_PAUSE = 0.1  # of the time, after which the exact solver lets the textbook attacks go first
_FINER_MENUS, _EPISODE = (3, 4, 5, 6), 2000
_DEAD_ENDS = InputError, NumericalError, RoughFieldError  # they end one search, and not the others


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
        with budget.part(0.5):
            if not game.has_laps:  # an episode is all there can be
                script = _scripts(game)[0]
                play = script.play(game, min(budget.steps, script.default_steps(game)), rng)[0]
        if budget.seconds_left and game.has_laps:
            portfolio = _Portfolio(incumbent, budget, int(rng.integers(MAX_SEED)))
            portfolio.lead()
            play = Requests() if incumbent.lap else portfolio.best_play[1]
        return play


def _scripts(game: Game) -> list[LiveAdversary]:
    kinds = _FOR_SERVERS if game.servers else _TEXTBOOK
    return [kind() for kind in kinds if game.cost in kind.costs]


class _Portfolio:
    """Runs phases one after another on one incumbent. Each gets all of the budget's steps."""

    def __init__(self, incumbent: Incumbent, budget: Budget, seed: int) -> None:
        self.incumbent, self.game, self.budget, self.seed = incumbent, incumbent.game, budget, seed
        self._second, self._doing = SecondProcess(incumbent, budget), ""
        self._learns = budget.seconds >= _LEAST_SECONDS_TO_LEARN
        self._unfinished, self._has_paused = _scripts(self.game), False
        self.best_play = 0.0, Requests()  # with its episode ratio. It is kept while no lap counts

    def lead(self) -> None:
        with self._second, watching(None) as outer, watching(outer and partial(self._show, outer)):
            if self.game.classic:
                self._solve()
            with self.budget.polling(self._is_done):
                checkpoint()
                if self._learns and not self._has_paused:
                    self._second.start(partial(_run_in_second_process, self.seed, _LEARNING))
                self.run(_MAIN)
                self._second.wait()
            self._second.collect()

    def run(self, phases: Sequence["_Phase"]) -> None:
        """A phase that cannot take this game, or whose solver fails, leaves its time to others."""
        for name, work, until, until_alone in phases:
            checkpoint()
            self._doing, is_alone = name, self._learns and self._second.failed
            if (share := until_alone if is_alone else until) is not None:
                with suppress(*_DEAD_ENDS):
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

    def _solve(self) -> None:
        """Its work is lost if it is cut off, so it gets nearly all the time, with one pause."""
        game, incumbent, self._doing = self.game, self.incumbent, "exact"
        if isinstance(game.algorithm, ClassicAlgorithm) and not game.is_shipped:
            try_bursts(incumbent, self.budget.part(0.6))  # it is quick, unless it finds a lap
        budget = self.budget.until(_END).polling(self._pause)
        with suppress(NumericalError):
            if incumbent.ratio < math.inf:
                incumbent.no_table = Exact().solve(incumbent, budget)
            # Smaller tasks hurt more, and make more states.
            finer = budget.part(0.3).polling(self._pause)
            for halvings in () if game.servers else _FINER_MENUS:
                if incumbent.ratio == math.inf or not incumbent.ceiling or not finer.seconds_left:
                    break
                Exact(halvings=halvings).solve(incumbent, finer)

    def _pause(self) -> bool:
        """While the exact solver takes long, the other phases go to the second process."""
        if not self._has_paused and self.budget.used > _PAUSE:
            self._has_paused = True
            if self._learns:
                self._second.start(partial(_run_in_second_process, self.seed, 0))
            self.run([_MAIN[0]._replace(until=2 * _PAUSE, until_alone=2 * _PAUSE)])
            self._doing = "exact"
        self._second.collect()
        return self.incumbent.ratio == math.inf

    def play_scripts(self, budget: Budget) -> None:
        """Against a slow algorithm, one small lap may be all that there is time for.

        In a classic problem they often beat every search, so they then get the time to finish.
        """
        first = budget.part(steps=min(budget.steps, 8 * self.game.metric.n))
        with suppress(*_DEAD_ENDS):
            _scripts(self.game)[0].attack(self.incumbent, first, self._rng)
        quick = self.budget.until(self.budget.used + 0.1)
        is_slow = self.game.slowness > MovingPlayer.slowness
        for rest in ([budget] if is_slow else [quick, budget]) if self.game.classic else [quick]:
            scripts = self._unfinished[:]
            for index, script in enumerate(scripts):
                steps = min(budget.steps, script.default_steps(self.game))
                share = 1 / (len(scripts) - index)
                part = rest.part(max(share, 0.6) if rest is budget else share, steps)
                ample = part.until(0.3)  # no step of a script is cut short before this
                with suppress(*_DEAD_ENDS):
                    self._keep(script.attack(self.incumbent, part, self._rng))
                if ample.seconds_left:
                    self._unfinished.remove(script)

    def _keep(self, play: Requests) -> None:
        if play and self.game.classic and not self.incumbent.lap:
            ratio = oblivious_episode(self.game, play := play[:_EPISODE]).ratio or 0
            self.best_play = max(self.best_play, (ratio, play), key=lambda each: each[0])

    def search(self, budget: Budget) -> None:
        """Below the top of a tree, a block needs more free requests than a climb can handle."""
        game, closing = self.game, self.budget.until(_END)
        is_deep = isinstance(game.metric, TreeMetric) and game.metric.spokes is None
        if is_deep and game.cost == "hinge" and not game.classic:
            with suppress(*_DEAD_ENDS):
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
            if (lap := self.incumbent.lap) and lap.metric == self.game.metric:
                improve(WorkingLap(self.incumbent), budget, self._rng)


class _Phase(NamedTuple):
    """It ends at a share of the whole time. A phase whose share is None is left out."""

    name: str
    work: Callable[[_Portfolio, Budget], None]
    until: float | None
    until_alone: float | None  # where there is time to learn, but no second process to do it


_MAIN = (
    _Phase("textbook attacks", _Portfolio.play_scripts, 0.8, 0.8),
    _Phase("symmetric search", _Portfolio.search, 0.6, 0.4),
    _Phase("learning", _Portfolio.learn, None, 0.75),
    _Phase("polishing", _Portfolio.polish, _END, _END),
)


_LEARNING = 2


def _run_in_second_process(seed: int, first: int, incumbent: Incumbent, budget: Budget) -> None:
    portfolio = _Portfolio(incumbent, budget, seed)
    with budget, skipping():
        portfolio.run([phase._replace(until=phase.until_alone) for phase in _MAIN[first:]])
