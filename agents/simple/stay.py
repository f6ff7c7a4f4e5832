"""This module defines the algorithm that never moves, and so pays only service cost."""

from metalloc_gym.model.requests import AnyRequest
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.support.array_types import Floats


class Stay(OnlineAlgorithm):
    """Never moves."""

    memory = ()

    def move(self, x: Floats, request: AnyRequest) -> Floats:
        return x
