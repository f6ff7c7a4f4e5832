"""What the collection knows of a game."""

from functools import cache

from metalloc_gym.files.ceilings import load_ceiling
from metalloc_gym.game.game import Game
from metalloc_gym.naming.algorithms import make_algorithm
from metalloc_gym.referee.ceilings.ceiling import Ceiling
from metalloc_gym.shipped import collection_file, shipped_ceilings
from metalloc_gym.support.specs import Spec


def known_ceiling(game: Game) -> Ceiling | None:
    """The lowest shipped ceiling that speaks of `game`."""
    fitting = (c for c in _ceilings() if c.speaks_of(game) and is_played_by(game, c.algorithm))
    return min(fitting, key=lambda each: each.ceiling, default=None)


def is_played_by(game: Game, spec: Spec) -> bool:
    """For a spec of ours on the game's metric. It may leave out parameters that came later."""
    return spec.name == game.spec.name and make_algorithm(spec, game.metric).spec == game.spec


@cache
def _ceilings() -> list[Ceiling]:
    return [load_ceiling(collection_file(name)) for name in shipped_ceilings()]
