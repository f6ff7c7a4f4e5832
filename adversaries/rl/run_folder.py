"""This module creates the folder of a training run, and reads and writes its config file."""

import dataclasses
import itertools
import platform
import re
import sys
from contextlib import AbstractContextManager
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

from msgspec import Struct

import metalloc_gym
from adversaries.rl.config import TrainConfig
from metalloc_gym.env.options import Version
from metalloc_gym.files.documents import format_document, read_document, shaped
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.overwriting import CELLS, CONFIG, POLICY, RESULTS, RUN_FILES, replacing
from metalloc_gym.files.text import (
    PathLike,
    cannot_write,
    check_writable,
    read_bytes,
    write_atomically,
)
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import USUAL_RULES
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.games import game_on
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.named_parameters import Spec

EVENTS = "events.out.tfevents.*"
# A policy means something only with the observations and actions that it was trained on.
_VERSIONS = {f"metalloc_gym/MetricAllocation-{name}": name for name in get_args(Version)}
_LIBRARIES = ("gymnasium", "numba", "numpy", "scipy", "stable-baselines3", "torch")


class ConfigFields(Struct, forbid_unknown_fields=True):
    """The keys of a run's config file."""

    format: int
    environment: str
    config: dict[str, Any]
    algorithm: dict[str, Any]
    metric: dict[str, Any]
    command: list[str]
    versions: dict[str, str]
    init: str | None = None


@dataclasses.dataclass(frozen=True)
class RunRecord:
    """A config file. It holds the metric itself, so no path in it is ever opened."""

    config: TrainConfig
    fields: ConfigFields

    def metric(self) -> Metric:
        return metric_from_json(self.fields.metric)

    def game(self, algorithm: AlgorithmLike | None = None) -> Game:
        own, config = Spec.parse("algorithm", self.fields.algorithm), self.config
        return game_on(self.metric(), algorithm or own, config.cost, config.start, **config.rules)


def is_run(path: PathLike) -> bool:
    return Path(path, CONFIG).is_file()


def read_record(folder: PathLike) -> RunRecord:
    if not is_run(folder):
        raise InputError(f"{folder} is not a run folder: it has no {CONFIG}")
    document = read_document(Path(folder, CONFIG))
    with blaming(Path(folder, CONFIG)):
        fields = shaped(document, ConfigFields)
        if fields.environment not in _VERSIONS:
            raise InputError(f"it was trained in {fields.environment}. Upgrade to open it")
        TrainConfig.check_keywords(fields.config)
        config = shaped(fields.config | {"environment": _VERSIONS[fields.environment]}, TrainConfig)
        for name, value in vars(config).items():
            if value is None and name not in ("start", *USUAL_RULES):
                raise InputError(f"the config has no value for {name}")
        return RunRecord(config, fields)


def new_record(config: TrainConfig, game: Game, init: PathLike | None) -> RunRecord:
    versions = {"metalloc-gym": metalloc_gym.__version__, "python": platform.python_version()}
    fields = ConfigFields(
        format=1,
        environment=f"metalloc_gym/MetricAllocation-{config.environment}",
        config={},
        algorithm=game.spec.to_json(),
        metric=game.metric.to_json(),
        command=[Path(sys.argv[0]).name, *sys.argv[1:]],
        versions=versions | {name: version(name) for name in _LIBRARIES},
        init=None if init is None else str(init),
    )
    return RunRecord(config, fields)


def write_record(folder: Path, record: RunRecord) -> None:
    fields = {name: getattr(record.fields, name) for name in ConfigFields.__struct_fields__[1:]}
    config = dataclasses.asdict(record.config)
    del config["environment"]  # the id says it
    write_atomically(folder / CONFIG, format_document(fields | {"config": config}))


def unused_folder(config: TrainConfig) -> Path:
    """Makes the folder, so that two processes never pick the same one."""
    algorithm = re.sub(r"[^\w.=-]+", "_", config.algorithm.rpartition(":")[2])[:60]
    name = f"{algorithm}-{config.cost}-{config.points}-seed{config.seed}"
    check_writable(Path("runs", name, CONFIG))
    for count in itertools.count(1):
        path = Path("runs", name if count == 1 else f"{name}-{count}")
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise cannot_write(path, error) from None
        break
    return path


def new_run(folder: Path, overwrite: bool) -> AbstractContextManager[None]:
    """Only a run's own files are ever removed."""
    if (folder / RESULTS).exists() or (folder / CELLS).exists():
        raise InputError(f"{folder} holds an evaluation or a sweep. Choose another folder")
    if is_run(folder) and b'"metalloc_gym/' not in read_bytes(folder / CONFIG):
        raise InputError(f"{folder} has a {CONFIG} that is not ours. Choose another folder")

    def own() -> list[Path]:
        named = (folder / name for name in RUN_FILES)
        return [*folder.glob(EVENTS), *filter(Path.exists, named)]

    if own() and not overwrite:
        raise InputError(
            f"{folder} holds a run already. Go on with it by --resume, replace it by --overwrite, "
            "or choose another folder"
        )
    return replacing(folder, own, POLICY)
