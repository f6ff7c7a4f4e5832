"""§3 and §4.4 on SciPy's `solve_ivp`: a check on the twins, and the benchmarks' baseline."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from metalloc_gym.online.compiled.twin import PlainPlayer
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NumericalError

Event = Callable[[float, Floats], float]
# A gap may only close in the limit. It counts as closed at this share of its first size.
_CLOSED = 1e-12


def on_scipy(player: Player) -> "SciPyStar":
    """Takes over from a player of `uniform` or `weighted-star`."""
    algorithm = player.algorithm
    if algorithm.name == "uniform":
        return SciPyUniform(player, algorithm.floor)
    return SciPyWeightedStar(player, algorithm.floor, algorithm.epsilon)


class Rates(NamedTuple):
    """x_r′, the rate at which each other point would give, and b_r′ on either side."""

    inflow: float
    outflow: Floats
    below_switch: float
    above_switch: float


class SciPyStar(PlainPlayer):
    """The integrator's state is (ρ, the mass that each point gave, α, the service)."""

    switch: float  # the rule for b_r changes at ρ_r = switch·α
    empty_fall: float  # an empty point's baseline falls at this share of its outflow
    delta: float
    accuracy = 1e-10

    def __init__(self, player: Player, floor: bool) -> None:
        super().__init__(player, floor)
        rho, spokes = player.rates(), self.metric.spokes
        assert rho is not None and spokes is not None
        self.rho, self.w = rho.copy(), spokes

    @abstractmethod
    def equations(self, rho: Floats, alpha: float, r: int, givers: Floats) -> Rates: ...

    def memory(self) -> Floats:
        return self.w * (self.x + self.rho)

    def rates(self) -> Floats:
        return self.rho

    def flow(
        self, r: int, s: float, duration: float, step: bool, stop: float
    ) -> tuple[float, float]:
        alpha, service, time = s - self.x[r], 0.0, 0.0
        last = s - stop + max(_CLOSED * (stop - self.x[r]), 1e-15 * (s - stop))
        for _ in range(1000 + 10 * len(self.x)):
            if alpha <= last * (1 + 1e-15) or not self.givers(r).any():
                # ρ_r closes with the gap. At a small ε, any rest of it would outweigh δS.
                self.rho[r] = max(self.rho[r] - 3 * abs(alpha - (s - stop)), 0.0)
                self.x[r] = stop
                return service, time
            if time >= duration:
                return service, duration
            alpha, paid, taken = self._until_event(r, alpha, last, duration - time)
            service, time = service + paid, duration if taken is None else time + taken
        raise NumericalError("SciPy met too many events in one request")

    def _side(self, r: int, alpha: float, givers: Floats) -> int:
        """−1 below the switch, 1 above it, 0 while both rules push toward it."""
        above = self.rho[r] / alpha - self.switch
        if abs(above) > 1e-9:
            return 1 if above > 0 else -1
        return 1 if self._escape(self.equations(self.rho, alpha, r, givers)) > 1e-9 else 0

    def _escape(self, rates: Rates) -> float:
        """Positive where the rule above the switch leads away from it."""
        return (self.switch - 1) * rates.inflow / -rates.above_switch - 1

    def _until_event(
        self, r: int, alpha: float, last: float, left: float
    ) -> tuple[float, float, float | None]:
        """Returns α, the service, and the time taken, which is None if the time ran out."""
        n, givers = len(self.x), self.givers(r)
        sinking = (givers == 0) & (self.rho > 0) & (np.arange(n) != r)
        side = self._side(r, alpha, givers)
        # SciPy locates events to an absolute time, so time is counted in the quickest change.
        first = self.equations(self.rho, alpha, r, givers)
        unit = (alpha - last) / (first.inflow + first.below_switch)

        def derivative(_: float, state: Floats) -> Floats:
            rates = self.equations(state[:n], state[-2], r, givers)
            sliding = (1 - self.switch) * rates.inflow
            baseline = (sliding, rates.above_switch, rates.below_switch)[side]
            rho = rates.outflow * (givers - self.empty_fall * sinking)
            rho[r] = baseline - rates.inflow
            return unit * np.concatenate([rho, rates.outflow * givers, [-rates.inflow, state[-2]]])

        events: list[Event] = [lambda _, state: state[-2] - last]
        if side != 0:
            events.append(
                lambda _, state: (
                    side * (state[r] - self.switch * state[-2]) + 1e-12 * abs(state[-2])
                )
            )
        if side == 0 or (side == 1 and self._escape(first) < 0):
            events.append(
                lambda _, state: (
                    2e-9 - self._escape(self.equations(state[:n], max(state[-2], last), r, givers))
                )
            )
        if self.floor:
            events.append(lambda _, state: (self.x - state[n:-2])[givers > 0].min())
        if sinking.any():
            events.append(lambda _, state: state[:n][sinking].min())
        start = np.concatenate([self.rho, np.zeros(n), [alpha, 0.0]])
        sizes = [self.delta * self.rho.sum()] * n + [1e-6 * alpha] * (n + 1) + [alpha * unit]
        run = _integrate(derivative, start, left / unit, events, self.accuracy, np.array(sizes))

        end = run.y[:, -1]
        given, rho = end[n:-2], np.maximum(end[:n], 0.0)
        # An event lands within rounding of its root, on either side.
        near = 1e-12 * np.abs(derivative(0, end)) * max(run.t[-1], 1e-2)
        if self.floor:
            given = np.where(self.x - given <= near[n:-2], self.x * givers, given)
        rho[sinking & (rho <= near[:n])] = 0.0
        self.x -= given
        self.x[r] += given.sum()
        alpha = last if run.t_events[0].size else float(end[-2])
        if side == 0:
            rho[r] = self.switch * alpha
        self.rho = rho
        return alpha, float(end[-1]), run.t[-1] * unit if run.status == 1 else None


def _integrate(
    derivative: Callable[[float, Floats], Floats],
    start: Floats,
    end: float,
    events: list[Event],
    accuracy: float,
    sizes: Floats,
) -> Any:
    for event in events:
        event.terminal, event.direction = True, -1
    with np.errstate(all="ignore"):  # a trial step may overshoot, and is then rejected
        run = solve_ivp(
            derivative,
            (0, end),
            start,
            method="DOP853",
            events=events,
            rtol=accuracy,
            atol=accuracy * sizes,
            first_step=min(end, 0.05),
        )
    if not run.success:
        raise NumericalError(f"SciPy failed: {run.message}")
    return run


class SciPyUniform(SciPyStar):
    switch, empty_fall = 1.0, 1.0

    def __init__(self, player: Player, floor: bool) -> None:
        super().__init__(player, floor)
        self.delta = 1 / len(self.x)

    def equations(self, rho: Floats, alpha: float, r: int, givers: Floats) -> Rates:
        weight = rho + self.delta * rho.sum()
        speed = alpha / self.w[r]
        outflow = speed * weight / (weight @ givers + weight[r])
        return Rates(outflow @ givers, outflow, speed, -speed)


class SciPyWeightedStar(SciPyStar):
    switch = 2.0

    def __init__(self, player: Player, floor: bool, epsilon: float) -> None:
        super().__init__(player, floor)
        self.delta = 1 / max(len(self.x) ** 2, math.exp(3 / epsilon))
        self.eta = (1 + self.delta) * math.log(1 + 1 / self.delta)
        self.empty_fall = 1 / (2 * self.eta)

    def equations(self, rho: Floats, alpha: float, r: int, givers: Floats) -> Rates:
        scale = rho.sum()
        weight = (rho + self.delta * scale) / (self.w * scale)
        gamma = weight @ givers + weight[r]
        outflow = self.eta * rho[r] / self.w[r] * weight / gamma
        return Rates(outflow @ givers, outflow, alpha / self.w[r], -rho[r] / (2 * self.w[r]))
