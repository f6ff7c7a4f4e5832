"""Makes an `OnlineAlgorithm` one of the algorithms that the referee knows how to play."""

from metalloc_gym.arrays import Floats
from metalloc_gym.errors import InputError
from metalloc_gym.metrics import Metric
from metalloc_gym.online.algorithm import Algorithm
from metalloc_gym.online.custom import CustomPlayer, MovingPlayer, OnlineAlgorithm
from metalloc_gym.online.field import FieldPlayer, PlainFieldPlayer
from metalloc_gym.online.player import Player
from metalloc_gym.specs import Spec


class Adapted(Algorithm):
    def __init__(self, prototype: OnlineAlgorithm, metric: Metric, spec: Spec) -> None:
        kind = type(prototype)
        self._flows = kind.velocity is not OnlineAlgorithm.velocity
        if self._flows == (kind.move is not OnlineAlgorithm.move):
            raise InputError(f"algorithm {spec.name} must define either move or velocity")
        self._prototype, self._spec = prototype, spec
        declared = {"metrics": prototype.metrics, "costs": prototype.costs}
        vars(self).update(declared, name=spec.name, slowness=300 if self._flows else 10)
        super().__init__(metric)

    def player(self, start: Floats) -> Player:
        return (FieldPlayer if self._flows else MovingPlayer)(self._prototype, self.metric, start)

    def plain(self, player: Player) -> Player:
        assert isinstance(player, CustomPlayer)
        return PlainFieldPlayer(player.own, self.metric, player.x) if self._flows else player.copy()

    @property
    def spec(self) -> Spec:
        return self._spec
