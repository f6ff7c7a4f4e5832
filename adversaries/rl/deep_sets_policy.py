"""This module defines the policy for PPO and A2C, as a Deep Sets network over the points.

All points share the weights, so those do not depend on n. The action is autoregressive: a point
first, and then a threshold and a duration for it.
"""

from functools import partial
from typing import Any, NamedTuple

import torch
from stable_baselines3.common.distributions import MultiCategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from metalloc_gym.env.observations import GAME_FEATURES, POINT_FEATURES

_COUPLING = 4  # so that its few weights move as fast as the scores of a whole layer


class PointEncoder(nn.Module):
    """Encodes each point, pools over the points, and encodes each again with that context."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Linear(POINT_FEATURES, width)
        self.context = nn.Linear(width + GAME_FEATURES, 2 * width)
        self.spread = nn.Linear(2 * width, width)
        self.second = nn.Linear(width, width, bias=False)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Returns a code for each point, and one of three times the width for the game."""
        rows = observations[:, :-GAME_FEATURES].reshape(len(observations), -1, POINT_FEATURES)
        points = self.first(rows).relu_()
        game = self.context(torch.cat([_pool(points), observations[:, -GAME_FEATURES:]], 1)).relu_()
        points = self.second(points).add_(self.spread(game)[:, None]).relu_()
        return points, torch.cat([game, _pool(points)], 1)


class Decision(NamedTuple):
    """A batch of actions, with their log-probabilities and the code that the value head reads."""

    actions: Tensor
    log_prob: Tensor
    logs: Tensor  # of every point, and of every threshold and duration at the chosen one
    game: Tensor


class RequestDistribution(MultiCategoricalDistribution):
    """Each part of an action depends on those before, so `distribution` holds only marginals."""

    def __init__(self, point_logs: Tensor, level_logs: Tensor, length_logs: Tensor) -> None:
        self.parts = point_logs, level_logs, length_logs
        self.joint = (point_logs[..., None] + level_logs)[..., None] + length_logs
        marginals = [self.joint.logsumexp(others) for others in ((2, 3), (1, 3), (1, 2))]
        super().__init__([logs.shape[1] for logs in marginals])
        self.proba_distribution(torch.cat(marginals, 1))

    def log_prob(self, actions: Tensor) -> Tensor:
        return self.joint[torch.arange(len(actions)), *actions.long().T]

    def entropy(self) -> Tensor:
        return -(self.joint.exp() * self.joint).sum((1, 2, 3))

    def sample(self) -> Tensor:
        return self._actions(greedy=False)

    def mode(self) -> Tensor:
        return self._actions(greedy=True)

    def _actions(self, greedy: bool) -> Tensor:
        chosen = [torch.arange(len(self.joint))]
        for logs in self.parts:
            chosen.append(_choose(logs[*chosen], greedy)[:, 0])
        return torch.stack(chosen[1:], 1)


class SharedPolicy(ActorCriticPolicy):
    """Picks a point, and then a threshold and a duration for that point.

    Where it is `coupled`, the duration depends on the threshold. Otherwise a policy that wavers
    between a short costly request and a long free one now and then plays a long costly one.
    """

    def __init__(self, *args: Any, width: int = 32, coupled: bool = False, **kwargs: Any) -> None:
        self.width, self.coupled = width, coupled
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        _, self.levels, lengths = self.action_space.nvec.tolist()  # type: ignore[attr-defined]
        width = self.width
        self.encoder = PointEncoder(width)
        self.point_head = nn.Linear(width, 1, bias=False)
        self.request_head = nn.Linear(width, self.levels + lengths)
        self.value_head = nn.Sequential(
            nn.Linear(3 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, 1)
        )
        gains = {
            self.encoder: 2**0.5,
            self.value_head: 1,
            self.point_head: 0.01,
            self.request_head: 0.01,
        }
        for module, gain in gains.items():
            module.apply(partial(self.init_weights, gain=gain))
        self.coupling = nn.Parameter(torch.zeros(self.levels, lengths)) if self.coupled else None
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {
            "width": self.width,
            "coupled": self.coupled,
        }

    def rule_out(self, levels: slice, lengths: slice) -> None:
        """Make these choices so unlikely that no gradient brings them back."""
        scores = self.request_head.bias.data
        scores[: self.levels][levels] = scores[self.levels :][lengths] = -40.0

    def shorten(self, lengths: int) -> None:
        """Of the first so many durations, choose the next shorter one in place of each."""
        tables = [each.data[self.levels :] for each in self.request_head.parameters()]
        for scores in tables if self.coupling is None else [*tables, self.coupling.data.T]:
            scores[: lengths - 1] = scores[1:lengths].clone()

    def decide(
        self, observations: Tensor, actions: Tensor | None, greedy: Tensor | bool
    ) -> Decision:
        """Score `actions`, or choose them. `greedy` may have a row a game: for point and size."""
        by_point, by_size = (greedy,) * 2 if isinstance(greedy, bool) else greedy.split(1, 1)
        points, game = self.encoder(observations)
        point_logs = self.point_head(points)[..., 0].log_softmax(1)
        point = _choose(point_logs, by_point) if actions is None else actions[:, :1]
        scores = self.request_head(
            points.gather(1, point[..., None].expand(-1, 1, self.width))[:, 0]
        )
        level_logs = scores[:, : self.levels].log_softmax(1)
        level = _choose(level_logs, by_size) if actions is None else actions[:, 1:2]
        length_scores = scores[:, self.levels :]
        if self.coupling is not None:
            length_scores = length_scores + _COUPLING * self.coupling[level[:, 0]]
        length_logs = length_scores.log_softmax(1)
        if actions is None:
            actions = torch.cat([point, level, _choose(length_logs, by_size)], 1)
        logs = torch.cat([point_logs, level_logs, length_logs], 1)
        offsets = actions.new_tensor([0, points.shape[1], points.shape[1] + self.levels])
        return Decision(actions, logs.gather(1, actions + offsets).sum(1), logs, game)

    def choose(self, observations: Tensor, greedy: Tensor) -> Tensor:
        return self.decide(observations, None, greedy).actions

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        actions, log_prob, _, game = self.decide(obs, None, deterministic)
        return actions, self.value_head(game), log_prob

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        _, log_prob, logs, game = self.decide(obs, actions.long(), False)
        return self.value_head(game), log_prob, -(logs.exp() * logs).sum(1)

    def predict_values(self, obs: Any) -> Tensor:
        return self.value_head(self.encoder(obs)[1])

    def get_distribution(self, obs: Any) -> "RequestDistribution":
        points, _ = self.encoder(obs)
        scores = self.request_head(points)
        lengths = scores[..., None, self.levels :].expand(-1, -1, self.levels, -1)
        if self.coupling is not None:
            lengths = lengths + _COUPLING * self.coupling
        return RequestDistribution(
            self.point_head(points)[..., 0].log_softmax(1),
            scores[..., : self.levels].log_softmax(2),
            lengths.log_softmax(3),
        )

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.decide(observation, None, deterministic).actions


def _pool(points: Tensor) -> Tensor:
    """The mean over the points. torch's own divides the whole gradient, which is far slower."""
    return points.sum(1) / points.shape[1]


def _choose(logs: Tensor, greedy: Tensor | bool) -> Tensor:
    """A sample by the Gumbel-max trick, or the likeliest where `greedy`."""
    noise = torch.rand_like(logs).clamp_(min=1e-20).log_().neg_().log_()
    return (logs - noise * ~torch.as_tensor(greedy, device=logs.device)).argmax(1, keepdim=True)
