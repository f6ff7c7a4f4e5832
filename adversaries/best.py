"""The strongest attack, by any means: textbook attacks, learning, symmetric search and polish."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from adversaries.base import Adversary
from adversaries.exact.solver import Exact
from adversaries.helper import Helper, helping
from adversaries.running import attack_game
from adversaries.scripted.lower_bound import LowerBound
from adversaries.scripted.mts import Mts
from adversaries.scripted.paging import Paging, ScaleShift
from adversaries.scripted.random_play import RandomPlay
from adversaries.search.budget import ENDLESS
from adversaries.search.finishing import best_of
from adversaries.search.improving import improve, is_final
from adversaries.search.levels import PlanSearch
from adversaries.search.rivals import LapSearch
from adversaries.search.symmetric import Symmetric, climbed, decoy_lap
from adversaries.search.workpiece import Workpiece
from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.model.requests import Requests
from metalloc_gym.naming.outside import origin_of
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.support.deadline import OutOfTime, check_time, clock, portion, stage, time_limit
from metalloc_gym.support.errors import AlgorithmError, InputError, Interrupted, NumericalError
from metalloc_gym.support.limits import MAX_SEED, check_number
from metalloc_gym.support.progress import Watcher, watching

_TEXTBOOK = LowerBound, Mts, Paging, ScaleShift, RandomPlay  # the quickest first
# The shares of the time at which the parts end. Without a second process, the search ends sooner.
_SCRIPTS, _SEARCH, _SEARCH_ALONE, _LEARNING, _POLISH = 0.1, 0.6, 0.4, 0.75, 0.98
_BY_LEVELS = 0.5  # of the search's time, on a tree that is no star
_EXACT = 0.4  # in a problem, the exact solver comes before them all
# In less time than this, learning would do little but load its libraries.
_LEAST_SECONDS_TO_LEARN = 20


@dataclass
class Best(LapSearch):
    """Textbook attacks, learning, symmetric search and polish, for `seconds` if no limit is set."""

    name = "best"
    keeps_time = True

    seconds: float = 60.0

    def __post_init__(self) -> None:
        check_number("seconds", self.seconds, 1e-3, 1e9)

    def default_steps(self, game: Game) -> int:
        return ENDLESS

    def is_enough(self, lap: Certificate, game: Game) -> bool:
        """Whether the attack may stop at this verified lap."""
        return is_final(lap, game)

    def play_and_attack(
        self, game: Game, steps: int, rng: np.random.Generator
    ) -> tuple[list[Requests], Certificate | None]:
        with time_limit(None if clock().limited else self.seconds):
            if game.has_laps:
                return super().play_and_attack(game, steps, rng)
            # An episode is all there can be.
            script, plays = _scripts(game)[0], [Requests()]
            with stage(0.5):
                game = game.paced()
                plays = script.play(game, min(steps, script.default_steps(game)), rng)
            return plays, None

    def best_lap(self, game: Game, steps: int, rng: np.random.Generator) -> Certificate | None:
        campaign = _Campaign(game, steps, int(rng.integers(MAX_SEED)), self.is_enough)
        try:
            with stage(1):
                campaign.lead()
        except AlgorithmError as error:
            campaign.offer(error.kept)
            error.kept = campaign.best
            raise
        return campaign.best


def _scripts(game: Game) -> list[Adversary]:
    return [kind() for kind in _TEXTBOOK if game.cost in kind.costs]


class _Campaign:
    """The parts of the attack, and the best lap that they have verified. Each gets `steps`."""

    def __init__(
        self,
        game: Game,
        steps: int,
        seed: int,
        is_enough: Callable[[Certificate, Game], bool] = is_final,
    ) -> None:
        self.game, self.steps, self.seed, self._is_enough = game, steps, seed, is_enough
        self.best: Certificate | None = None
        self._helper: Helper | None = None
        self._doing = ""

    @property
    def _ratio(self) -> float:
        return self.best.ratio if self.best else 0.0

    def lead(self) -> None:
        self.game, now = self.game.paced(), clock()
        if self.game.family:
            with self._part(Exact.name, _EXACT):
                self.offer(attack_game(self.game, Exact()))
            self._stop_if_done()
            now = clock()
        learns = now.seconds >= _LEAST_SECONDS_TO_LEARN
        ends = time.time() + (_POLISH - now.used) * now.seconds
        work = partial(_learn_and_polish, self.game, self.steps, self.seed, ends)
        second = helping(work, origin_of(type(self.game.algorithm))) if learns else nullcontext()
        with second as helper, watching(None) as outer, watching(partial(self._watch, outer)):
            self._helper = helper
            self._play_scripts()
            self._search(_SEARCH if helper or not learns else _SEARCH_ALONE)
            if learns and (helper is None or helper.failed):
                with tempfile.TemporaryDirectory() as folder:
                    self.learn(Path(folder), max(_LEARNING, clock().used + 0.2))
            self.polish(_POLISH)
            while helper and not helper.has_ended(0.05):
                check_time()
                self._watch(outer)
            self._collect()

    def offer(self, lap: Certificate | None) -> None:
        if lap and (self.best is None or lap.ratio > self.best.ratio):
            self.best = lap

    def learn(self, folder: Path, until: float) -> None:
        with self._part("learning", until):
            from adversaries.learned.training import train_game

            steps = None if self.steps == ENDLESS else self.steps
            # Training may take a tenth more than its limit.
            seconds = 0.9 * (clock().share - clock().used) * clock().seconds
            try:
                with time_limit(max(seconds, 1e-3)):
                    run = train_game(self.game, folder / "run", seed=self.seed, steps=steps)
            except (AlgorithmError, Interrupted) as error:
                # Its message offers to resume a run that is about to be deleted.
                raise (error.__context__ or error) from None
            self.offer(run.certificate)

    def polish(self, until: float) -> None:
        work = None
        try:
            with self._part("polishing", until):
                if self.best:
                    work = Workpiece(self.game, self.best)
                    improve(work, self.steps, np.random.default_rng(self.seed))
        finally:
            self.offer(work.polished() if work else None)

    def _play_scripts(self) -> None:
        scripts = _scripts(self.game)
        # Against a slow algorithm, one small lap may be all that there is time for.
        with self._part(scripts[0].name, 0.8):
            steps = min(self.steps, 8 * self.game.metric.n)
            self.offer(attack_game(self.game, scripts[0], seed=self.seed, steps=steps))
        until = clock().used + _SCRIPTS
        for index, script in enumerate(scripts):
            with self._part(script.name, until), portion(1 / (len(scripts) - index)):
                steps = min(self.steps, script.default_steps(self.game))
                self.offer(attack_game(self.game, script, seed=self.seed, steps=steps))

    def _search(self, until: float) -> None:
        if self.game.family:
            with self._part("symmetric search", until):
                rng = np.random.default_rng(self.seed)
                self.offer(Symmetric().best_lap(self.game, self.steps, rng))
            return
        if self.game.cost == "hinge" and self.game.metric.spokes is None:
            self._search_by_levels(until)
        climbs, rng = [], np.random.default_rng(self.seed)
        with self._part("symmetric search", until):
            self.offer(decoy_lap(self.game, self.steps, rng))
            climbs = climbed(self.game, self.steps, rng)
        # What was found is worth more than what might be, so it may take the later parts' time.
        with self._part("closing laps", _POLISH):
            self.offer(best_of(climbs, Symmetric.name, None, self._ratio))

    def _search_by_levels(self, until: float) -> None:
        """Below the top of a tree, a block needs more free requests than a climb can handle."""
        if isinstance(self.game.metric, TreeMetric):
            search = PlanSearch(self.game, np.random.default_rng(self.seed))
            with self._part("level by level", until), portion(_BY_LEVELS):
                search.run(self.steps)
            with self._part("closing laps", _POLISH):
                self.offer(search.best_lap(self._ratio))

    @contextmanager
    def _part(self, name: str, until: float) -> Iterator[None]:
        """A part that cannot take this game, or whose solver fails, leaves its time to the next."""
        self._doing = name
        self._stop_if_done()
        with stage(until), suppress(InputError, NumericalError):
            yield

    def _collect(self) -> None:
        while self._helper and self._helper.received:
            if isinstance(found := self._helper.received.pop(0), AlgorithmError):
                raise found
            self.offer(found)

    def _stop_if_done(self) -> None:
        self._collect()
        if self.best and self._is_enough(self.best, self.game):
            raise OutOfTime

    def _watch(self, outer: Watcher | None, *_: object) -> None:
        """Whenever a part reports, the user hears of the whole attack, and the helper is heard."""
        self._stop_if_done()
        if outer:
            now, best = clock(), f", best verified ratio {self.best.ratio:.4g}" if self.best else ""
            outer(
                "seconds", int(min(now.used, 1) * now.seconds), int(now.seconds), self._doing + best
            )


def _learn_and_polish(
    game: Game, steps: int, seed: int, ends: float, folder: Path, send: Callable[[Any], None]
) -> None:
    """The second process's part, until the time `ends`."""
    campaign = _Campaign(game, steps, seed)
    try:
        with time_limit(max(ends - time.time(), 1e-3)), stage(1):
            campaign.learn(folder, _LEARNING)
            send(campaign.best)
            campaign.polish(1)
            send(campaign.best)
    except AlgorithmError as error:
        send(campaign.best)
        send(error)
