"""This module defines the actor and critic for SAC on Box actions, as Deep Sets over the points."""

from typing import Any

import torch
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.sac.policies import LOG_STD_MAX, LOG_STD_MIN, Actor, SACPolicy
from torch import Tensor, nn

from adversaries.rl.deep_sets_policy import PointEncoder

# The game requests the point with the highest score. A soft maximum gives that a gradient.
_SHARPNESS = 6.0


def _at_highest(points: Tensor, scores: Tensor) -> Tensor:
    return (points * (_SHARPNESS * scores).softmax(1)[..., None]).sum(1)


class SharedActor(Actor):
    """Gives a Gaussian for each point's score, and for the threshold and the duration."""

    def __init__(self, width: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        del self.latent_pi, self.mu, self.log_std
        self.encoder = PointEncoder(width)
        self.point_head, self.request_head = nn.Linear(width, 2), nn.Linear(width, 4)

    def get_action_dist_params(self, obs: Any) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        points, _ = self.encoder(obs)
        scores = self.point_head(points)
        request = self.request_head(_at_highest(points, scores[..., 0].detach().tanh()))
        means, log_stds = torch.cat([scores, request.view(-1, 2, 2)], 1).unbind(2)
        return means, log_stds.clamp(LOG_STD_MIN, LOG_STD_MAX), {}


class SharedCritic(ContinuousCritic):
    """Two Q-functions on one encoder of the points."""

    def __init__(self, width: int, **kwargs: Any) -> None:
        kwargs["n_critics"] = 0
        super().__init__(**kwargs)
        self.encoder = PointEncoder(width)
        self.heads = nn.ModuleList(
            nn.Sequential(
                nn.Linear(4 * width + 2, 2 * width),
                nn.ReLU(),
                nn.Linear(2 * width, 2 * width),
                nn.ReLU(),
                nn.Linear(2 * width, 1),
            )
            for _ in range(2)
        )

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        points, game = self.encoder(obs)
        seen = torch.cat([game, _at_highest(points, actions[:, :-2]), actions[:, -2:]], 1)
        return tuple(head(seen) for head in self.heads)


class SharedSacPolicy(SACPolicy):
    """SAC's policy, with weights that do not depend on the number of points."""

    def __init__(self, *args: Any, width: int = 32, **kwargs: Any) -> None:
        self.width = width
        kwargs["net_arch"] = []
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: Any = None) -> Actor:
        return SharedActor(self.width, **self._update_features_extractor(self.actor_kwargs)).to(
            self.device
        )

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        return SharedCritic(self.width, **self._update_features_extractor(self.critic_kwargs)).to(
            self.device
        )

    def choose(self, observations: Tensor, greedy: Tensor) -> Tensor:
        means, log_stds, _ = self.actor.get_action_dist_params(observations)
        return (means + log_stds.exp() * torch.randn_like(means) * ~greedy[:, 1:]).tanh()
