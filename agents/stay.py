"""The baseline that never moves."""

from metalloc_gym.arrays import Floats
from metalloc_gym.online.custom import OnlineAlgorithm
from metalloc_gym.requests import AnyRequest


class Stay(OnlineAlgorithm):
    """Never moves."""

    memory = ()

    def move(self, x: Floats, request: AnyRequest) -> Floats:
        return x
