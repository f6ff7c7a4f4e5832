"""This module gives one interface to all sources of requests in an evaluation.

A source is a live adversary, a trained policy, or the fixed requests of a certificate or instance.
"""

import dataclasses
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from adversaries.attack_runner import run_attack
from adversaries.base import Adversary, LiveAdversary
from adversaries.cycle_extraction import why_no_lap
from adversaries.registry import ADVERSARIES, AdversaryLike, make_adversary
from adversaries.rl.run_folder import is_run
from metalloc_gym.candidates.drafts import WARMUP_BUDGET, draft_certificate, replayed
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.experiments.results.cells import Measurement, measured
from metalloc_gym.files.certificates import load_file
from metalloc_gym.game.episode import episode_of
from metalloc_gym.game.game import NO_MEMORY, Game
from metalloc_gym.game.seed_averages import SAMPLES
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.games import game_of, game_on
from metalloc_gym.loading.metrics import metric_name
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import problem_of
from metalloc_gym.model.requests import CostKind
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.shipped import COLLECTION, collection, in_collection
from metalloc_gym.support.errors import InputError
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import accepted

SourceLike = AdversaryLike | os.PathLike[str] | Certificate | Instance
# An instance up to this long is also repeated, to see what it sustains as a lap.
_LONGEST_LAP = 500


@dataclasses.dataclass(frozen=True)
class EvaluationOptions:
    """What an evaluation asks for. Where it asks for nothing, a source keeps its own."""

    metric: Metric | None
    metric_name: str | None
    cost: CostKind | None
    rules: dict[str, Any]
    steps: int | None = None


class Source(ABC):
    """The adversary's side of an evaluation: it picks the game, and measures an algorithm."""

    label: str
    actions: str
    seeded: bool

    @abstractmethod
    def place(self, asked: EvaluationOptions) -> tuple[Metric, str]:
        """The metric that it plays on, and its name."""

    @abstractmethod
    def game(self, algorithm: AlgorithmLike, asked: EvaluationOptions) -> Game: ...

    def remedy(self, reason: str) -> str:
        """How to get the row that is not applicable for this `reason`."""
        if "convex costs" in reason or "step costs" in reason:
            return (
                "For this row, use an adversary that plays hinges, or train one with --cost hinge"
            )
        if " metric" in reason:
            return "For this row, play live on a --metric that the algorithm takes"
        return "For this row, use an adversary that plays the algorithm's --problem"

    @abstractmethod
    def measure(
        self, game: Game, seed: int, steps: int | None
    ) -> tuple[Measurement, Certificate | None]: ...


class Live(Source):
    """A script, a search or a trained policy, which sees the algorithm as it plays."""

    def __init__(
        self, adversary: Adversary, label: str, actions: str, own: EvaluationOptions
    ) -> None:
        self.adversary, self.label, self.actions, self.own = adversary, label, actions, own
        self.seeded = actions != "greedy" and adversary.seeded

    def place(self, asked: EvaluationOptions) -> tuple[Metric, str]:
        chosen = asked if asked.metric else self.own
        assert chosen.metric and chosen.metric_name
        return chosen.metric, chosen.metric_name

    def game(self, algorithm: AlgorithmLike, asked: EvaluationOptions) -> Game:
        rules = self.own.rules | asked.rules
        if rules.get("problem") in ("allocation", "mts") and "servers" not in asked.rules:
            rules["servers"] = None
        game = game_on(self.place(asked)[0], algorithm, asked.cost, **rules)
        return game if asked.cost else self.adversary.fitted(game)

    def measure(
        self, game: Game, seed: int, steps: int | None
    ) -> tuple[Measurement, Certificate | None]:
        return measure_live(game, self.adversary, seed, steps)


def measure_live(
    game: Game, adversary: Adversary, seed: int, steps: int | None
) -> tuple[Measurement, Certificate | None]:
    incumbent = Incumbent(game)
    play, lap = run_attack(adversary, incumbent, Budget(), seed, steps), incumbent.lap
    episode = episode_of(game, play[:4096], SAMPLES) if play else None
    reason = why_no_lap(game, play) if play and not lap else no_lap(game)
    return measured(game, seed, episode, lap, reason), lap


def actions_of(adversary: Adversary) -> str:
    return "scripted" if isinstance(adversary, LiveAdversary) else "searched"


def no_lap(game: Game) -> str:
    return "no lap closed" if game.has_laps else f"the algorithm {NO_MEMORY}"


class Replay(Source):
    """A certificate or an instance: fixed requests on their own metric."""

    actions, seeded = "replayed", False

    def __init__(self, fixed: Certificate | Instance, label: str) -> None:
        self.label, self.lap = label, fixed if isinstance(fixed, Certificate) else None
        self.instance = fixed.instance if isinstance(fixed, Certificate) else fixed

    def place(self, asked: EvaluationOptions) -> tuple[Metric, str]:
        return self.instance.metric, metric_name(self.instance.metric)

    def game(self, algorithm: AlgorithmLike, asked: EvaluationOptions) -> Game:
        instance, rules = self.instance, (self.lap.rules if self.lap else {}) | asked.rules
        if rules.get("problem") in ("paging", "k-server") and not rules.get("servers"):
            own = problem_of(instance.requests, instance.metric.n, [rules["problem"]])
            rules["servers"] = own.servers if own else instance.metric.n - 1
        if self.lap:
            requests = self.lap.prefix + instance.requests
            instance = Instance(instance.metric, requests, instance.start, problem=instance.problem)
        game = game_of(instance, algorithm, **rules)
        return dataclasses.replace(game, follows_draws=bool(self.lap))

    def measure(
        self, game: Game, seed: int, steps: int | None
    ) -> tuple[Measurement, Certificate | None]:
        requests, draft, reason = self.instance.requests, None, no_lap(game)
        if self.lap and game.has_laps:
            draft = replayed(game, dataclasses.replace(self.lap, **game.rules))
        elif not 0 < len(requests) <= _LONGEST_LAP or requests.general or game.metric.n > 100:
            reason = "the instance is played once, and not repeated as a lap"
        elif game.has_laps:
            draft = draft_certificate(game, requests, None, WARMUP_BUDGET // 10)
        draft = draft and accepted(game, draft)
        episode = episode_of(game, self.lap.unrolled() if self.lap else requests, SAMPLES)
        return measured(game, seed, episode, draft, reason), draft


def sources_of(source: SourceLike, defaults: EvaluationOptions) -> Iterator[Source]:
    """A run folder is two sources, sampled and greedy, and the collection is many."""
    if isinstance(source, Certificate | Instance):
        yield Replay(source, type(source).__name__.lower())
    elif source == COLLECTION and not os.path.exists(COLLECTION):
        yield from (Replay(load_file(name), name) for name in collection())
    elif not isinstance(source, str | os.PathLike) or not _is_path(source):
        adversary = make_adversary(source)  # type: ignore[arg-type]
        yield Live(
            adversary,
            source if isinstance(source, str) else adversary.name,
            actions_of(adversary),
            defaults,
        )
    elif is_run(source):
        yield from _policies(Path(source))
    elif os.path.isdir(source):
        raise InputError(f"{source} is not a run folder: it has no config.json")
    else:
        yield Replay(load_file(source), str(source))


def _is_path(source: str | os.PathLike[str]) -> bool:
    if not isinstance(source, str):
        return True
    name = source.partition(",")[0]
    looks_so = ":" not in name and bool({"/", "."} & set(name))
    return name not in ADVERSARIES and (os.path.exists(source) or in_collection(source) or looks_so)


def _policies(folder: Path) -> Iterator[Source]:
    from adversaries.rl.trained_adversary import StoredPolicy

    for actions in ("sampled", "greedy"):
        policy = StoredPolicy(folder, greedy=actions == "greedy")
        config = policy.record.config
        own = EvaluationOptions(policy.record.metric(), config.metric, None, config.rules)
        yield Live(policy, str(folder), actions, own)
