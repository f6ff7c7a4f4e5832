"""Both sides of the answer: the best attack from below, and a ceiling from above."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from adversaries.base import Finding
from adversaries.best import Best
from adversaries.ceilings.earlier import Earlier, earlier_in
from adversaries.ceilings.finding import Outcome, exact_ceiling, find_ceiling
from adversaries.ceilings.guided import guided_laps
from adversaries.helper import helping
from adversaries.running import find
from metalloc_gym.files.ceilings import save_ceiling
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.files.overwriting import CEILING, CERTIFICATE, check_out, replacing
from metalloc_gym.files.text import PathLike
from metalloc_gym.game.game import Game
from metalloc_gym.naming.known import known_ceiling
from metalloc_gym.naming.outside import origin_of
from metalloc_gym.naming.setting import Setting
from metalloc_gym.referee.ceilings.ceiling import Ceiling
from metalloc_gym.referee.ceilings.finite import FinitePotential
from metalloc_gym.referee.ceilings.wording import between
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.referee.grades import Grade
from metalloc_gym.support import deadline
from metalloc_gym.support.deadline import clock, portion, stage
from metalloc_gym.support.errors import AlgorithmError, InputError, MetallocError, NumericalError
from metalloc_gym.support.limits import check_seed
from metalloc_gym.support.progress import report

PICTURE = "bracket.png"
USUAL_SECONDS = 120.0
# The sides have met when they are this near.
_MET = 0.01


@dataclass(frozen=True, eq=False)
class Bracket:
    """A side that was not found is None, and `reason` says why."""

    certificate: Certificate | None = field(repr=False)
    ceiling: Ceiling | None = field(repr=False)
    reason: str | None = None

    @property
    def lower(self) -> float | None:
        """Where the sides meet, rounding may put the lap's own figure a hair above the ceiling."""
        if self.certificate is None:
            return None
        return min(self.certificate.ratio, math.inf if self.upper is None else self.upper)

    @property
    def upper(self) -> float | None:
        return self.ceiling.ceiling if self.ceiling else None

    @property
    def grade(self) -> Grade | None:
        return self.ceiling.grade if self.ceiling else None

    @property
    def assumes(self) -> str | None:
        return self.ceiling.assumes if self.ceiling else None

    def __repr__(self) -> str:
        return between(self.lower, self.ceiling)


def ceiling(*, seed: int = 0, time_limit: float | None = None, **setting: Any) -> Ceiling | None:
    """The lowest verified ceiling that is found in time. None if there is none.

    The other keywords name the game, as the flags of `metalloc ceiling` do.
    """
    Setting.check_keywords(setting)
    game = Setting(**setting).game()
    with deadline.time_limit(time_limit):
        return find_ceiling(game, seed).ceiling


def bracket(
    *,
    seed: int = 0,
    time_limit: float = USUAL_SECONDS,
    out: PathLike | None = None,
    overwrite: bool = False,
    **setting: Any,
) -> Bracket:
    """The best attack and a ceiling, side by side, until they meet or the time is up.

    The folder `out` gets both files and a picture. It keeps a better side that it holds for the
    same game, and another game's are replaced only with `overwrite`. The rest name the game.
    """
    Setting.check_keywords(setting)
    return bracket_game(Setting(**setting).game(), seed, time_limit, out, overwrite)


def bracket_game(
    game: Game, seed: int, seconds: float | None, out: PathLike | None, overwrite: bool
) -> Bracket:
    check_seed(seed)
    earlier = Earlier()
    if out is not None:
        check_out(Path(out, CERTIFICATE))
        earlier = earlier_in(Path(out), game, overwrite)
    try:
        with deadline.time_limit(USUAL_SECONDS if seconds in (None, math.inf) else seconds):
            finding, outcome = _both_sides(game, seed)
    except AlgorithmError as error:
        if out is None or not error.kept:
            raise
        lap = max(filter(None, (error.kept, earlier.lap)), key=lambda each: each.ratio)
        _store(game, Bracket(lap, earlier.ceiling), Path(out), False)
        raise error.with_lap_in(out) from error
    found = _joined(game, finding, outcome, earlier)
    conflict = _conflict(game, found)
    if out is not None:
        _store(game, found, Path(out), not conflict)
    if conflict:
        raise NumericalError(conflict + (f". Both files are in {out}" if out else ""))
    return found


class _News:
    """What the search from above has sent: ever lower ceilings, then the laps that they guide."""

    def __init__(self, heard: list[Any]) -> None:
        self.heard = heard

    def outcome(self) -> Outcome:
        for each in self.heard[::-1]:
            if isinstance(each, MetallocError):
                raise each
            if isinstance(each, Outcome):
                return each
        return Outcome()

    def best(self, own: Certificate | None) -> Certificate | None:
        laps = [each for each in [own, *self.heard] if isinstance(each, Certificate)]
        return max(laps, key=lambda lap: lap.ratio, default=None)

    def have_met(self, own: Certificate | None) -> bool:
        lap = self.best(own)
        return bool(lap and (lap.ratio == math.inf or _have_met(lap, self.outcome().ceiling)))


class _Meeting(Best):
    """The best attack, which listens to the search from above."""

    def __init__(self, news: _News) -> None:
        super().__init__()
        self.news = news

    def is_enough(self, lap: Certificate, game: Game) -> bool:
        return super().is_enough(lap, game) or self.news.have_met(lap)


def _both_sides(game: Game, seed: int) -> tuple[Finding, Outcome]:
    work = partial(_in_second_process, game, seed, time.time() + 0.98 * clock().seconds)
    with helping(work, origin_of(type(game.algorithm))) as helper:
        news, own = _News(helper.received if helper else []), None
        try:
            if not helper:
                with portion(0.5):
                    news.heard.append(find_ceiling(game, seed))
            finding = Finding()
            with portion(1 if helper else 0.7):
                finding = find(game, _Meeting(news), seed=seed)
            if (own := finding.certificate) and own.exact:
                return finding, Outcome(exact_ceiling(game, own.exact), None)
            with stage(1):
                while helper and not news.have_met(own) and not helper.has_ended(0.05):
                    now = clock()
                    report("seconds", int(now.used * now.seconds), int(now.seconds), "the ceiling")
                if helper and helper.failed:
                    news.heard.append(find_ceiling(game, seed))
                if not helper and not news.have_met(own):
                    _guide(game, seed, news.outcome(), news.heard.append)
            return finding._replace(certificate=news.best(own)), news.outcome()
        except AlgorithmError as error:
            error.kept = news.best(error.kept or own)
            raise


def _in_second_process(
    game: Game, seed: int, ends: float, _: Path, send: Callable[[Any], None]
) -> None:
    try:
        with deadline.time_limit(max(ends - time.time(), 1e-3)), stage(1):
            send(outcome := find_ceiling(game, seed, send))
            _guide(game, seed, outcome, send)
    except MetallocError as error:
        send(error)


def _guide(game: Game, seed: int, outcome: Outcome, send: Callable[[Any], None]) -> None:
    """A table needs none: its own lap attains it."""
    ceiling = outcome.ceiling
    if ceiling and game.has_laps and not isinstance(ceiling.potential, FinitePotential):
        with suppress(InputError, NumericalError):
            for lap in guided_laps(game.paced(), ceiling, np.random.default_rng(seed)):
                send(lap)
                if _have_met(lap, ceiling):
                    return


def _have_met(lap: Certificate, ceiling: Ceiling | None) -> bool:
    """A ceiling for a menu of tasks does not stop an attack with other tasks."""
    if ceiling is None or ceiling.potential.tasks:
        return False
    return lap.ratio >= (1 - _MET) * ceiling.ceiling


def _joined(game: Game, finding: Finding, outcome: Outcome, earlier: Earlier) -> Bracket:
    lap, (above, why) = earlier.higher_lap(game, finding.certificate), outcome
    known = known_ceiling(game)
    if known and known.rules == game.rules and (not above or known.ceiling < above.ceiling):
        above = Ceiling.of(game, known.ceiling, known.potential)
    above = earlier.lower_ceiling(game, above)
    if lap and above and (excuse := above.excuse(lap, lap.ratio)):
        above, why = None, excuse
    if lap and lap.ratio == math.inf and not above:
        why = "the ratio is unbounded"
    reasons = [f"no lap: {finding.reason}"] * (not lap) + [f"no ceiling: {why}"] * (not above)
    return Bracket(lap, above, ". And ".join(reasons) or None)


def _conflict(game: Game, found: Bracket) -> str | None:
    if (lap := found.certificate) is None:
        return None
    ceilings = filter(None, (found.ceiling, known_ceiling(game)))
    return next(filter(None, (each.conflict(lap, lap.ratio) for each in ceilings)), None)


def _store(game: Game, found: Bracket, folder: Path, drawn: bool) -> None:
    def own() -> list[Path]:
        return [
            folder / name for name in (CERTIFICATE, CEILING, PICTURE) if (folder / name).exists()
        ]

    if not (found.certificate or found.ceiling):
        return
    with replacing(folder, own, CERTIFICATE):
        if found.certificate:
            save_certificate(found.certificate, folder / CERTIFICATE)
        if found.ceiling:
            save_ceiling(found.ceiling, folder / CEILING)
    if found.certificate and drawn:
        from metalloc_gym.plots.brackets import bracket_figure
        from metalloc_gym.plots.saving import save_figure

        save_figure(bracket_figure(game, found.certificate, found.ceiling), folder / PICTURE)
