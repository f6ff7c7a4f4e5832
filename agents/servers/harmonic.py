"""This module implements Harmonic, Raghavan and Snir's memoryless randomized k-server algorithm."""

from metalloc_gym.model.problem import Problem
from metalloc_gym.online.classic.interfaces import Points, ServerAlgorithm, Weights


class Harmonic(ServerAlgorithm):
    """Sends each server with a chance in inverse proportion to its distance."""

    promise = "1.25·k·2^k − 2k at most (Grove, 1991), conjectured k(k + 1)/2"
    memory = ()

    def send(self, servers: Points, point: int) -> Weights:
        distances = self.metric.distances_from(point)
        return {origin: servers.count(origin) / distances[origin] for origin in servers}

    def proven_ratio(self, problem: Problem) -> float | None:
        k = problem.parts(self.metric.n)
        return max(1.25 * k * 2**k - 2 * k, 1) if k < 1000 else None
