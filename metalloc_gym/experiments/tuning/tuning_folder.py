"""This module stores and resumes a tuning: `tuning.json`, and the pool of laps beside it."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from adversaries.rl.run_folder import EVENTS
from metalloc_gym.experiments.tuning.search_space import Range, Values
from metalloc_gym.files.certificates import load_certificate, save_certificate
from metalloc_gym.files.documents import FORMAT, format_document, read_document, shaped
from metalloc_gym.files.overwriting import CEILING, RESULTS, RUN_FILES, TUNING
from metalloc_gym.files.text import write_atomically
from metalloc_gym.loading.user_code import same_class
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.verification.lower.certificate import Certificate

POOL = "pool"
Count = Annotated[int, Meta(ge=0, le=10**6)]


class Trial(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """One choice of parameters, with estimates of its ratio.

    `worst` is over its own attack, and the first `seen` laps of the pool.
    """

    parameters: Values
    worst: Annotated[float, Meta(ge=0)] | Literal["unbounded"] = 0.0
    guess: Annotated[float, Meta(ge=0)] | None = None  # at its ceiling
    seen: Count = 0
    attacked: bool = False
    failure: str | None = None
    no_ceiling: bool = False  # the search for one ended without a potential
    timeouts: Count = 0  # how often its latest job has run out of time

    @property
    def least(self) -> float:
        return math.inf if isinstance(self.worst, str) else self.worst

    def note(self, ratio: float) -> None:
        self.worst = "unbounded" if math.inf in (ratio, self.least) else max(ratio, self.least)


class TuningRecord(Struct, forbid_unknown_fields=True, kw_only=True):
    """The contents of `tuning.json`."""

    format: int = FORMAT
    algorithm: str
    game: dict[str, Any]
    ranges: dict[str, Range]
    seed: int
    minimises: Literal["ceiling", "attack"] | None = None
    laps: Count = 0
    trials: list[Trial] = []
    best: Values | None = None
    code: str | None = None  # the digest of a user's class. The figures are for that code only

    def forget_figures(self) -> None:
        """The trials are scored again, the last winner first. The pool's laps stay useful."""
        values = sorted(
            (each.parameters for each in self.trials), key=lambda each: each != self.best
        )
        self.trials, self.minimises, self.best = list(map(Trial, values)), None, None

    def save(self, folder: Path) -> None:
        write_atomically(folder / TUNING, format_document(msgspec.to_builtins(self)))

    def add_lap(self, folder: Path, lap: Certificate) -> None:
        save_certificate(lap, _lap_file(folder, self.laps))
        self.laps += 1

    def pool(self, folder: Path) -> list[Certificate]:
        return [load_certificate(_lap_file(folder, index)) for index in range(self.laps)]


def read_record(path: Path) -> TuningRecord:
    document = read_document(path)
    with blaming(path):
        record = shaped(document, TuningRecord)
        for index, trial in enumerate(record.trials):
            values, ranges = trial.parameters, record.ranges
            if values.keys() != ranges.keys() or not all(
                each.low <= values[name] <= each.high and not (each.whole and values[name] % 1)
                for name, each in ranges.items()
            ):
                raise InputError(f"the parameters of trials[{index}] do not fit the ranges")
    return record


def resumed(folder: Path, new: TuningRecord) -> TuningRecord:
    """The folder's own record, if it is of the same tuning."""
    if not (folder / TUNING).exists():
        for name in (*RUN_FILES, CEILING, RESULTS, POOL, EVENTS):
            if any(folder.glob(name)):
                raise InputError(f"{folder} holds results that are no tuning's. Choose another")
        return new
    old = read_record(folder / TUNING)
    if same_class(old.algorithm, new.algorithm):
        old.algorithm = new.algorithm
    for key in ("algorithm", "game", "ranges", "seed"):
        if getattr(old, key) != getattr(new, key):
            if not old.laps and all(trial.failure for trial in old.trials):
                return new  # it has found nothing, as with a range that the algorithm refuses
            raise InputError(
                f"{folder} holds a tuning that differs in its {key}. "
                "Repeat its command to go on, or choose another folder"
            )
    if old.code != new.code:
        old.forget_figures()
        old.code = new.code
    for trial in old.trials:
        trial.timeouts = min(trial.timeouts, 1)  # this call may have more time
        if any(words in (trial.failure or "") for words in ("process died", "gave no answer")):
            trial.failure, trial.worst, trial.seen = None, 0.0, 0  # no fault of its parameters
        # A release stored a trial that ran out of time as unbounded.
        if trial.least == math.inf and not trial.attacked and not trial.failure:
            trial.worst, trial.seen = 0.0, 0
    return old


def _lap_file(folder: Path, index: int) -> Path:
    return folder / POOL / f"{index + 1}.json"
