"""This module logs a training run to TensorBoard. docs/tensorboard.md explains every tag."""

import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from stable_baselines3.common.logger import Image, KVWriter, Logger
from torch.utils.tensorboard import summary

from adversaries.rl import tensorboard_tags
from adversaries.rl.checkpoints import Progress
from adversaries.rl.config import TrainConfig
from adversaries.rl.event_writer import EventFile, replace_settings
from adversaries.rl.learning_curve import learning_figure
from metalloc_gym.analysis.paper_audit import audit_in
from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.env.batch_state import OFFLINE
from metalloc_gym.game.episode import episode_ratio
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import MOVEMENT, SERVICE
from metalloc_gym.plots.laps import card_figure
from metalloc_gym.plots.style import pixels
from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.lower.certificate import Certificate

_OVERVIEW_SECONDS = 30.0
_BINS = 64


class _Output(KVWriter):
    """Passes what the stable-baselines3 logger records to an `EventFile`."""

    def __init__(self, file: EventFile) -> None:
        self.file = file

    def write(
        self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0
    ) -> None:
        shown = (tag for tag in sorted(key_values) if "tensorboard" not in key_excluded[tag])
        self.file.add((_summary(tag, key_values[tag]) for tag in shown), step)

    def close(self) -> None:
        """Nothing is held back."""


def _summary(tag: str, value: Any) -> Any:
    if isinstance(value, Image):
        return summary.image(tag, value.image, dataformats=value.dataformats)
    if isinstance(value, np.ndarray):
        return summary.histogram(tag, value, _BINS)
    return summary.scalar(tag, value)


class TensorBoardLog:
    """The TensorBoard log of one run. Use it in a `with` block."""

    def __init__(self, folder: Path, game: Game, config: TrainConfig, first_step: int) -> None:
        self.game, self._folder = game, folder
        self._drawn_at = time.monotonic()
        self._began = time.monotonic(), first_step
        self._references = tensorboard_tags.references(game)
        replace_settings(folder, [*tensorboard_tags.table_row(config), tensorboard_tags.charts()])
        self.logger = Logger(str(folder), [_Output(EventFile(folder, first_step))])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.logger.close()

    def dump(self, step: int, episodes: Sequence[Mapping[str, float]]) -> None:
        if episodes:
            returns, lengths = np.mean([(each["r"], each["l"]) for each in episodes], axis=0)
            self._scalars({"rollout/ep_rew_mean": returns, "rollout/ep_len_mean": lengths})
        began, first_step = self._began
        self._scalars({"time/fps": (step - first_step) / (time.monotonic() - began)})
        self.logger.dump(step)
        if time.monotonic() > self._drawn_at + _OVERVIEW_SECONDS:
            self.overview(step)

    def overview(self, step: int) -> None:
        """The result and its references in one chart. TensorBoard gives each scalar its own."""
        figure = learning_figure(self._folder, str(self.game))
        self.logger.record(tensorboard_tags.OVERVIEW, Image(pixels(figure), "HWC"))
        self.logger.dump(step)
        self._drawn_at = time.monotonic()

    def add_random(self, ratio: float | None) -> None:
        self._references |= {"ratio/random": ratio, tensorboard_tags.RANDOM: ratio}
        self._references |= tensorboard_tags.shares(self._references)

    def _add_best(self, ratio: float | None) -> None:
        """It is repeated at every rollout, so that TensorBoard's smoothing catches up with it."""
        self._references[tensorboard_tags.BEST] = ratio
        self._references |= tensorboard_tags.shares(self._references)
        self._scalars(self._references)

    def rollout(self, costs: Floats, reward: float, price: float) -> None:
        """`costs` are the mean service, movement and offline cost of a request in training."""
        self._scalars(
            {
                "cost/service": costs[SERVICE],
                "cost/movement": costs[MOVEMENT],
                "cost/offline": costs[OFFLINE],
                "rollout/reward": reward,
                "rollout/price": price,
                "rollout/ratio": episode_ratio(float(self.game.score(costs)), costs[OFFLINE]),
                **self._references,
            }
        )

    def stage(self, progress: Progress, game: Game) -> None:
        self._scalars(
            {
                "lesson/number": progress.lesson + 1,
                "lesson/points": game.metric.n,
                "lesson/ratio": progress.lesson_ratio,
                "rollout/memory_price": progress.steering.memory_price,
            }
        )

    def evaluation(
        self, plays: list[Requests], totals: Floats, ratio: float | None, best: float | None
    ) -> None:
        """`totals` are the costs of `plays`, and `ratio` is that of their best verified lap."""
        self._add_best(best)
        self._scalars(
            {
                "ratio/sustained": ratio,
                "ratio/sustained_best": best,
                "ratio/episode": episode_ratio(float(self.game.score(totals)), totals[OFFLINE]),
                "episode/service": totals[SERVICE],
                "episode/movement": totals[MOVEMENT],
                "episode/offline": totals[OFFLINE],
            }
        )
        for column in ("points", "thresholds", "durations"):
            values = np.concatenate([getattr(play, column) for play in plays])
            if np.isfinite(values).all():  # a server's requests are endless
                self.logger.record(f"requests/{column}", values)

    def best_lap(self, certificate: Certificate) -> None:
        figure = card_figure(Trajectory.of(self.game, certificate))
        self.logger.record("best_lap/figure", Image(pixels(figure), "HWC"))
        length = len(certificate.instance.requests)
        self._scalars({"best_lap/length": length, "ratio/sustained_best": certificate.ratio})
        self._add_best(certificate.ratio)
        if self.game.proof():
            checked = audit_in(self.game, certificate)
            self._scalars(
                {
                    "best_lap/least_slack": min(checked.least(name)[0] for name in checked.slack),
                    "best_lap/violations": sum(checked.violations.values()),
                }
            )

    def _scalars(self, values: dict[str, float | None]) -> None:
        for tag, value in values.items():
            if value is not None and math.isfinite(value):
                self.logger.record(tag, float(value))
