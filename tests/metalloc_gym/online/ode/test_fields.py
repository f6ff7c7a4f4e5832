"""Users' fields with switches, floors and tiny coordinates, plain and compiled."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metalloc_gym import (
    AlgorithmError,
    InputError,
    MatrixMetric,
    OnlineAlgorithm,
    Request,
    UniformMetric,
    compiled_field,
    make_metric,
)
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.ode.player import CompiledFieldPlayer, FieldPlayer
from tests.games import EXAMPLES, make_game


def player_of(velocity, start, metric=None, kind=FieldPlayer, **attributes):
    metric = metric or UniformMetric(len(start))
    own = type("Own", (OnlineAlgorithm,), {"velocity": velocity, "memory": ()})(metric)
    vars(own).update(attributes)
    return kind(own, metric, np.array(start, float))


@pytest.fixture(params=[1e-5, 1e-7], ids=["fast", "twin"])
def check(request):
    """Serves a request, and compares x, the service and the movement with their closed forms."""

    def check(player, served, x, service=None, movement=None):
        player = player if request.param == 1e-5 else player.twin()
        paid = player.serve(served)
        assert player.x == pytest.approx(x, abs=request.param / 4)
        assert player.x.min() >= 0 and player.x.sum() == pytest.approx(1, abs=1e-14)
        for found, exact in zip(paid, (service, movement), strict=True):
            assert exact is None or found == pytest.approx(exact, rel=request.param)
        return player

    return check


def toward(request, x, giving):
    giving = np.array(giving, float)
    giving[request.point] = 0
    flow = -giving / (giving.sum() or 1)
    flow[request.point] = -flow.sum()
    return request.rate(x) * flow


def evenly(self, x, request):
    return toward(request, x, x > 0)


def from_the_fullest(self, x, request):
    others = np.where(np.arange(len(x)) == request.point, -1, x)
    return toward(request, x, np.arange(len(x)) == others.argmax())


def replicator(self, x, request):
    flow = -x * x[request.point]
    flow[request.point] += x[request.point]
    return request.rate(x) * flow


@pytest.mark.parametrize("speck", [0, 1e-300, 1e-21, 1e-9, 1e-4, 0.1])
def test_a_point_that_runs_empty_stops_giving(check, speck):
    moved = 0.5 * (1 - math.exp(-1))
    player = player_of(evenly, [0, 1 - speck, speck])
    assert check(player, Request(0, 0.5, 1), [moved, 1 - moved, 0], moved, 2 * moved).x[2] == 0


@pytest.mark.parametrize(("cost", "service"), [("hinge", 0.75), ("step", 0.75)])
def test_all_points_run_empty_at_once(check, cost, service):
    player = player_of(evenly, [0.25] * 4)
    check(player, Request(0, 1, math.inf, cost), [1, 0, 0, 0], service, 1.5)


@pytest.mark.parametrize(
    ("start", "served", "end"),
    [
        ([0.1, 0.5, 0.4], Request(0, 0.6, math.inf, "step"), [0.6, 0.2, 0.2]),
        ([0, 0.4, 0.3, 0.25, 0.05], Request(0, 0.65, math.inf), [0.65, 0.1, 0.1, 0.1, 0.05]),
        ([1 / 6] * 6, Request(0, 1, math.log(2)), [7 / 12] + [1 / 12] * 5),
    ],
)
def test_taking_from_the_fullest_point_slides_along_the_ties(check, start, served, end):
    moved = end[0] - start[0]
    check(player_of(from_the_fullest, start), served, end, moved, 2 * moved)


def test_a_curved_switch_is_followed(check):
    def field(self, x, request):
        return toward(request, x, [0, 0, 1] if x[2] > x[1] ** 2 else [0, 1, 0])

    player = player_of(field, [0.1, 0.5, 0.4])
    check(player, Request(0, 0.76, 9, "step"), [0.76, 0.2, 0.04], 0.66, 1.32)


def test_the_shares_on_a_curved_switch_decide_the_speed(check):
    def field(self, x, request):
        return np.array([1, 0, -1]) if x[2] > x[1] ** 2 else x[1] * np.array([1, -1, 0])

    # On the switch, dt = −dx₂ − dx₁/x₁.
    time = 0.25 - 0.04 + math.log(0.5 / 0.2)
    player = player_of(field, [0.25, 0.5, 0.25])
    check(player, Request(0, 0.76, 9, "step"), [0.76, 0.2, 0.04], time, 1.02)


def test_a_slide_ends_where_one_side_turns_away(check):
    def field(self, x, request):
        lift = -1 if x[1] > 0.3 else 0.4 - x[0]
        return [1, lift, -1 - lift]

    # x₁ is held at 0.3 until x₀ = 0.4, and then falls by (x₀ − 0.4)²/2.
    player = player_of(field, [0, 0.35, 0.65])
    check(player, Request(0, 0.6, 9, "step"), [0.6, 0.28, 0.12], 0.6, 1.2)


def test_a_point_that_is_refilled_only_while_empty_stays_empty(check):
    def field(self, x, request):
        return [1, -1, 0] if x[1] > 0 else [0, 1, -1]

    # From t = 0.1 on, the sides have half of the time each, and mass goes from 2 to 0.
    player = player_of(field, [0, 0.1, 0.9])
    check(player, Request(0, 0.5, 9, "step"), [0.5, 0, 0.5], 0.9, 1)


@pytest.mark.parametrize("pull", [np.sign, lambda gap: gap], ids=["on a switch", "smoothly"])
def test_a_field_that_comes_to_rest_pays_for_the_rest_of_the_time(check, pull):
    player = player_of(lambda self, x, request: pull(0.6 - x[0]) * np.array([1, -1]), [0.5, 0.5])
    check(player.copy(), Request(0, 0.9, 1e8), [0.6, 0.4], 0.3e8)
    assert player.serve(Request(0, 0.9, math.inf)).service == math.inf


def test_a_field_wakes_when_its_memory_is_full(check):
    def field(self, x, request):
        return (self.memory[0] > 1) * toward(request, x, x), [request.rate(x)]

    player = player_of(field, [0.5, 0.5], memory=np.zeros(1))
    check(
        player,
        Request(0, 0.51, 101),
        [0.51 - 0.01 / math.e, 0.49 + 0.01 / math.e],
        1.01 - 0.01 / math.e,
    )


@pytest.mark.parametrize("tiny", [1e-22, 1e-200])
def test_a_tiny_coordinate_keeps_its_relative_accuracy(tiny):
    for player in (first := player_of(replicator, [tiny, 0.5, 0.5]), first.twin()):
        player.serve(Request(0, 0.5, 20))
        assert player.x[0] / tiny == pytest.approx(math.exp(10), rel=1e-4)
        before = player.x[0]
        # The points that are not requested keep their proportions.
        player.serve(Request(1, 0.9, math.inf))
        assert player.x[0] / before == pytest.approx(0.2, rel=1e-5)
        player.serve(Request(1, 1, 10, "step"))
        assert player.x[0] / before == pytest.approx(2 / (1 + 9 * math.exp(10)), rel=1e-4)


def test_a_long_request_for_everything_leaves_the_others_their_specks():
    player = player_of(replicator, [0.5, 0.5])
    player.serve(Request(1, 1, 1e7))
    assert player.x[0] * 1e7 == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("as_table", [False, True])
def test_mass_that_flows_elsewhere_pays_for_its_whole_path(check, as_table):
    line = make_metric("line", 4)
    metric = MatrixMetric(line.table()) if as_table else line
    player = player_of(lambda self, x, request: [1, -1, -1, 1], [0.25] * 4, metric)
    end = [0.35, 0.15, 0.15, 0.35]
    check(player, Request(0, 0.35, 1, "step"), end, 0.1, line.distance([0.25] * 4, end))


def test_a_smooth_field_agrees_with_scipy(check):
    def field(self, x, request):
        return toward(request, x, np.sqrt(x) * (2 + np.sin(9 * x)))

    served, start = Request(2, 0.7, 1.5), [0.5, 0.3, 0.05, 0.15]
    exact = solve_ivp(
        lambda _, x: field(None, x, served), (0, 1.5), start, "DOP853", rtol=1e-12, atol=1e-13
    )
    check(player_of(field, start), served, exact.y[:, -1])


@pytest.mark.parametrize("kind", [FieldPlayer, CompiledFieldPlayer])
def test_uniform_written_as_a_field_pays_what_its_kernel_does(kind):
    game, rng = make_game(f"{EXAMPLES}/baseline.py:Baseline", points=5), np.random.default_rng(1)
    count = 12 if kind is FieldPlayer else 300
    durations = np.where(rng.random(count) < 0.2, math.inf, rng.uniform(0, 3, count))
    requests = Requests.from_columns(rng.integers(5, size=count), rng.random(count), durations)
    kernel, path = make_game("uniform", points=5).player(), np.empty((count, 5))
    exact = kernel.play(requests, path)
    assert (path == 0).any()
    fast = kind(game.algorithm, game.metric, game.start)
    for player, error in ((fast.twin(), 1e-7), (fast, 2e-5)):
        assert player.play(requests) == pytest.approx(exact, abs=error)
        assert player.memory() == pytest.approx(kernel.memory(), abs=error)


def test_a_random_field_is_refused():
    rng = np.random.default_rng(0)
    flows = itertools.cycle(np.outer(rng.random(1009), [1, -1]))
    player = player_of(lambda self, x, request: next(flows), [0.5, 0.5])
    with pytest.raises(AlgorithmError, match=r"on Request.*too rough"):
        player.serve(Request(0, 0.9, 5))


def test_ctrl_c_passes_through_the_integrator():
    def field(self, x, request):
        if x[0] > 0.6:
            raise KeyboardInterrupt
        return [1, -1]

    with pytest.raises(KeyboardInterrupt):
        player_of(field, [0.5, 0.5]).serve(Request(0, 0.9))


def entry(values, index):
    return values[index]


@compiled_field
def faulty(self, x, request):
    flow = np.zeros(3)
    flow[request.point] += self.pace[0] if request.cost == "step" else request.rate(x)
    flow[2] -= flow[request.point]
    if request.point == 1:
        if self.fault == 0:
            flow[3] = 1
        elif self.fault == 1:
            flow[0] = entry(self.pace, 1)
        elif self.fault == 2:
            return flow[:2]
        elif self.fault == 3:
            flow[0] = np.log(-x[0])
        else:
            flow[0] = 1
    return flow


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (0, r"IndexError: index 3 .*test_fields\.py, line"),
        (1, "IndexError: list index out of range"),
        (2, "not 3 finite numbers"),
        (3, "not 3 finite numbers.*nan"),
        (4, "sums to 1, not to 0"),
    ],
)
def test_a_fault_in_compiled_code_is_reported_with_its_request(fault, message):
    player = player_of(faulty, [0.1, 0.1, 0.8], None, CompiledFieldPlayer, fault=fault, pace=[2])
    assert player.copy().serve(Request(0, 0.3, 1, "step")) == pytest.approx((0.1, 0.4))
    with pytest.raises(AlgorithmError, match=rf"^request 1: on Request\(point=1.*{message}"):
        player.play(Requests([Request(0, 0.2), Request(1, 0.3)]))


@pytest.mark.parametrize(
    ("velocity", "message"),
    [
        (lambda self, x, request: np.einsum("i->i", x), r"einsum.*test_fields\.py, line \d+"),
        (lambda self, x, request: x / self.metric.n, r"self\.metric is a UniformMetric"),
    ],
)
def test_code_that_cannot_be_compiled_gets_one_line(velocity, message):
    player = player_of(compiled_field(velocity), [0.5, 0.5], None, CompiledFieldPlayer)
    with pytest.raises(AlgorithmError, match=f"cannot be compiled: .*{message}") as caught:
        player.serve(Request(0, 0.9))
    assert "\n" not in str(caught.value)


def test_the_decorator_refuses_what_is_no_velocity():
    with pytest.raises(InputError, match=r"velocity\(self, x, request\)"):
        compiled_field(lambda x: x)


def test_a_field_is_not_asked_once_the_last_giver_has_met_the_request():
    start, request = [0.9375, 0.06250000000000001], Request(0, 1.0, 0.06250000000000001, "step")
    player = make_game(f"{EXAMPLES}/proportional.py:Proportional", points=2).player()
    player.x = np.array(start)
    for each in (player.twin(), player):
        assert each.serve(request) == pytest.approx((0.0625, 0.125))


@pytest.mark.parametrize("duration", [32, 2e6])
def test_a_switch_in_the_memory_is_followed_until_a_hinge_has_faded(duration):
    """The jump shrinks with the gap, to 1e-13 of the memory in which it happens."""
    served, kernel = Request(2, 1.0, duration), make_game("uniform", points=4).player()
    exact = kernel.serve(served)
    fast = make_game(f"{EXAMPLES}/baseline.py:Baseline", points=4).player()
    for player, error in ((fast.twin(), 1e-7), (fast, 1e-5)):
        assert player.serve(served) == pytest.approx(exact, abs=error)
        assert player.memory() == pytest.approx(kernel.memory(), abs=error)


def test_a_trial_step_beyond_the_last_giver_does_not_stall_on_a_speck(check):
    """There the speck is the only giver, so the trial shows it running empty at once."""
    start = [0.8888888888888891, 1.3925508347560417e-16, 0.11111111111111151]
    player = player_of(lambda self, x, request: toward(request, x, x), start)
    check(player, Request(0, 1.0, 4 / 9, "step"), [1, 0, 0], 1 / 9, 2 / 9)


def test_a_trial_step_may_stray_to_where_the_field_is_not_finite(check):
    asked = []

    def field(self, x, request):
        asked.append(x[0])
        return (0.6 - x[0] if x[0] < 0.601 else math.nan) * np.array([50, -50])

    end = 0.6 - 0.01 * math.exp(-5)
    check(player_of(field, [0.59, 0.41]), Request(0, 0.9, 0.1, "step"), [end, 1 - end], 0.1)
    assert max(asked) > 0.601
