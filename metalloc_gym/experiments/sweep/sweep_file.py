"""This module reads a sweep's TOML file, and expands its grids into one task for each seed."""

import dataclasses
import hashlib
import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec import Struct

from adversaries.registry import make_adversary
from adversaries.rl.config import TrainConfig
from metalloc_gym.experiments.attack_sources import actions_of
from metalloc_gym.experiments.results.cells import Pairing
from metalloc_gym.files.documents import check_format, shaped
from metalloc_gym.files.text import read_text
from metalloc_gym.game.rules import LATER_RULES, USUAL_RULES, Rules
from metalloc_gym.loading.algorithms import class_of, is_users_code
from metalloc_gym.loading.code_digest import code_digest
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.loading.games import game_on
from metalloc_gym.loading.metrics import is_generator, make_metric
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import CostKind
from metalloc_gym.support.errors import InputError, NotApplicableError, blaming
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import check_count, check_seed

LEARNED = "learned"
_AXES = ("algorithms", "adversaries", "metrics", "points", "costs", "seeds")
MAX_TASKS = 100_000
_RULE_KEYS = {key: name for name in USUAL_RULES for key in (name, f"{name.removesuffix('s')}s")}
Axes = dict[str, list[Any]]


class SweepGrid(Struct, forbid_unknown_fields=True):
    """The axes of one grid. Each rule of the game is one too, under its name or its plural."""

    algorithms: list[str]
    adversaries: list[str]
    metrics: tuple[str, ...] = ("uniform",)
    points: tuple[int, ...] = ()
    costs: tuple[CostKind, ...] = ()
    seeds: tuple[int, ...] = (0,)
    closure: bool = False
    steps: int | None = None
    polish: bool = False


@dataclass(frozen=True)
class Task:
    """One seed of one pairing, with all that a worker on another machine needs."""

    pairing: Pairing
    metric: dict[str, Any]
    seed: int
    steps: int | None
    polish: bool
    # These are text only where the caller has named that outside code again.
    algorithm: str | Spec
    adversary: str | Spec
    device: str
    code: str = ""  # the digest of its `classes`

    def classes(self) -> list[type]:
        """The algorithm's, and the adversary's if that is outside code."""
        outside = [type(make_adversary(self.adversary))] if ":" in self.pairing.adversary else []
        return [class_of(self.algorithm), *outside]

    @property
    def has_outside_code(self) -> bool:
        return ":" in self.pairing.adversary or is_users_code(self.algorithm)

    @property
    def name(self) -> str:
        """The folder's name, which changes with anything that changes the result."""
        pairing = self.pairing
        # A rule that came after format 1 must not rename the cells that do not use it.
        later = LATER_RULES - pairing.unusual_rules.keys()
        sides = {key: value for key, value in vars(pairing).items() if key not in later}
        facts = json.dumps([sides, self.metric, self.seed, self.steps, self.polish], sort_keys=True)
        words = f"{pairing.algorithm}-{pairing.adversary}-{pairing.points}-seed{self.seed}"
        digest = hashlib.sha256(facts.encode()).hexdigest()
        return f"{re.sub(r'[^A-Za-z0-9=-]+', '_', words)[-80:]}-{digest[:10]}"


def read_grids(path: Path) -> list[tuple[SweepGrid, Axes]]:
    """Keys at the top are one grid, or the defaults of each `[[grid]]`."""
    text = read_text(path)
    with blaming(path):
        # tomllib's time and memory grow with the square of a dotted key's length.
        if any(
            line.count(".") > 200
            for line in re.findall(r"^[^=\n]*", text, re.MULTILINE)
            if "," not in line
        ):
            raise InputError("a key has far more dotted parts than any key of a sweep")
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not TOML: {error}") from None
        check_format({"format": document.pop("format", 1)})
        grids, size = [], 0
        for own in shaped(document.pop("grid", [{}]), list[dict[str, Any]]):
            fields = document | own
            for key in (*_AXES, *_RULE_KEYS):  # one value stands for a list of one
                if key in fields and not isinstance(fields[key], list):
                    fields[key] = [fields[key]]
                if fields.get(key) == []:
                    raise InputError(f"{key} is empty")
            rules = {_RULE_KEYS[key]: fields.pop(key) for key in [*fields] if key in _RULE_KEYS}
            grids.append((shaped(fields, SweepGrid), rules))
            axes = [*rules.values(), *(fields[key] for key in _AXES if key in fields)]
            size += math.prod(map(len, axes))
        check_count("the number of cells", size, 1, MAX_TASKS)
        return grids


def read_tasks(path: Path, trusted: Sequence[str], device: str) -> list[Task]:
    """Every name and parameter is checked here, before any cell runs."""
    grids = read_grids(path)
    with blaming(path):
        tasks = [task for grid in grids for task in _tasks(*grid, path.parent, trusted, device)]
    sides = {(task.pairing.algorithm, task.pairing.adversary): task for task in tasks}
    digests = {names: code_digest(*task.classes()) for names, task in sides.items()}
    return [
        dataclasses.replace(task, code=digests[task.pairing.algorithm, task.pairing.adversary])
        for task in {task.name: task for task in tasks}.values()
    ]


def learning_config(adversary: Spec) -> dict[str, Any]:
    """The parameters of `learned`, which are those of `metalloc train` that a grid does not set."""
    config = adversary.checked(TrainConfig, 0)
    for key in config.keys() & {*Setting.__dataclass_fields__, "seed", "device"}:
        raise InputError(f"{key} belongs to the sweep, and not to the parameters of {LEARNED}")
    TrainConfig(**config)
    return config


def _tasks(
    grid: SweepGrid, axes: Axes, folder: Path, trusted: Sequence[str], device: str
) -> Iterator[Task]:
    if grid.steps is not None:
        check_count("steps", grid.steps, 1, 10**12)
    values = itertools.product(*(axes.get(name, [usual]) for name, usual in USUAL_RULES.items()))
    rulings = [shaped(dict(zip(USUAL_RULES, each, strict=True)), Rules) for each in values]
    sizes: list[int | None] = [*grid.points] or [None]
    spaces = [
        (
            name,
            make_metric(
                name if is_generator(name) else folder / name, points, closure=grid.closure
            ),
        )
        for name in grid.metrics
        for points in (sizes if is_generator(name) else [None])
    ]
    for algorithm_name, (name, metric), adversary_name in itertools.product(
        grid.algorithms, spaces, grid.adversaries
    ):
        algorithm, adversary = (
            text if text in trusted else Spec.parse(what, text)
            for what, text in (("algorithm", algorithm_name), ("adversary", adversary_name))
        )
        actions, usual, seeded = _describe(algorithm, adversary, metric)
        costs: list[CostKind | None] = [*grid.costs] or [None]
        played = {ruling: _completed(ruling, algorithm, metric) for ruling in rulings}
        document = metric.to_json()
        for cost, ruling, seed in itertools.product(
            costs, rulings, grid.seeds if seeded else grid.seeds[:1]
        ):
            rules = played[ruling]
            pairing = Pairing(
                algorithm=algorithm_name,
                adversary=adversary_name,
                actions=actions,
                metric=name,
                points=metric.n,
                cost=cost or (usual if rules["problem"] == "allocation" else "hinge"),
                **rules,
            )
            checked = check_seed(seed, "a seed")
            yield Task(
                pairing, document, checked, grid.steps, grid.polish, algorithm, adversary, device
            )


def _completed(ruling: Rules, algorithm: str | Spec, metric: Metric) -> dict[str, Any]:
    """With the algorithm's own problem. Where that has no servers, their axis does not count."""
    try:
        rules = game_on(metric, algorithm, **ruling.rules | {"servers": None}).rules
    except NotApplicableError:
        return ruling.rules
    return rules | {"servers": rules["servers"] and (ruling.servers or rules["servers"])}


def _describe(
    algorithm: str | Spec, adversary: str | Spec, metric: Metric
) -> tuple[str, CostKind | None, bool]:
    """How the adversary acts, the cost where the grid names none, and whether seeds matter."""
    cost: CostKind | None
    try:
        cost = game_on(metric, algorithm).cost
    except NotApplicableError:
        cost = None
    if isinstance(adversary, Spec) and adversary.name == LEARNED:
        learning_config(adversary)
        return "best of sampled and greedy", cost, True
    attacker = make_adversary(adversary)
    return actions_of(attacker), attacker.only_cost or cost, attacker.seeded
