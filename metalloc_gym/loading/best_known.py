"""This module looks up the best lap and the lowest ceiling that the collection has for a game."""

from functools import cache

from metalloc_gym.files.ceilings import load_ceiling
from metalloc_gym.files.certificates import load_certificate
from metalloc_gym.game.game import Game
from metalloc_gym.loading.algorithms import make_algorithm
from metalloc_gym.shipped import collection, collection_file, shipped_ceilings
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling


def known_ceiling(game: Game) -> Ceiling | None:
    """The lowest shipped ceiling that speaks of `game`."""
    fitting = (c for c in _ceilings() if c.speaks_of(game) and is_played_by(game, c.algorithm))
    return min(fitting, key=lambda each: each.ceiling, default=None)


def known_lap(game: Game) -> Certificate | None:
    """The highest shipped lap of `game`, from whatever start."""
    fitting = (
        lap
        for lap in _laps()
        if (lap.instance.metric, lap.rules) == (game.metric, game.rules)
        and lap.instance.requests.cost == game.cost
        and is_played_by(game, lap.algorithm)
    )
    return max(fitting, key=lambda lap: lap.ratio, default=None)


def shipped_name(known: Certificate | Ceiling) -> str:
    """`collection/NAME`, for what `known_lap` or `known_ceiling` has returned."""
    return _ceilings()[known] if isinstance(known, Ceiling) else _laps()[known]


def is_played_by(game: Game, spec: Spec) -> bool:
    """For a spec of ours on the game's metric. It may leave out parameters that came later."""
    return spec.name == game.spec.name and make_algorithm(spec, game.metric).spec == game.spec


@cache
def _ceilings() -> dict[Ceiling, str]:
    return {load_ceiling(collection_file(name)): name for name in shipped_ceilings()}


@cache
def _laps() -> dict[Certificate, str]:
    return {load_certificate(collection_file(name)): name for name in collection()}
