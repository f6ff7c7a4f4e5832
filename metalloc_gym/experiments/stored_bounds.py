"""This module reads the bounds in a bracket's folder, so that a short run undoes no long one."""

from pathlib import Path
from typing import NamedTuple

from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.files.ceilings import load_ceiling
from metalloc_gym.files.certificates import load_certificate
from metalloc_gym.files.overwriting import CEILING, CERTIFICATE
from metalloc_gym.game.game import Game
from metalloc_gym.loading.user_code import same_class
from metalloc_gym.support.errors import InputError
from metalloc_gym.verification.claim import Claim
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling


class StoredSides(NamedTuple):
    """The stored lower and upper bound. Both are verified anew: the code may have changed."""

    lap: Certificate | None = None
    ceiling: Ceiling | None = None

    def offer_to(self, incumbent: Incumbent) -> None:
        if self.lap:
            incumbent.offer(self.lap)
        if self.ceiling:
            incumbent.offer_ceiling(self.ceiling)


def earlier_in(folder: Path, game: Game, overwrite: bool) -> StoredSides:
    """The folder's sides, if they are of `game`. Anything else there needs `overwrite`."""
    try:
        lap = load_certificate(folder / CERTIFICATE) if (folder / CERTIFICATE).exists() else None
        ceiling = load_ceiling(folder / CEILING) if (folder / CEILING).exists() else None
        if all(_is_of(game, side) for side in (lap, ceiling) if side):
            return StoredSides(lap, ceiling)
        held = "the answer for another algorithm or game"
    except InputError as error:
        held = f"a file that we cannot read ({error})"
    if not overwrite:
        raise InputError(f"{folder} holds {held}. Choose another folder, or pass --overwrite")
    return StoredSides()


def _is_of(game: Game, side: Claim) -> bool:
    (name, parameters), own = side.algorithm, game.spec
    if game.any_pages and side.metric.is_uniform and side.metric.n > (game.servers or 0):
        game = game.on(side.metric)
    return (
        (name == own.name or same_class(name, own.name))
        and (parameters, side.metric, side.cost, side.rules)
        == (own.parameters, game.metric, game.cost, game.rules)
        and bool(abs(side.start - game.start).max() < 1e-12)
    )
