"""This module turns a lap or an instance of paging into a trace that any cache can replay.

A real cache starts empty, so the trace first requests the pages that the start holds.
"""

import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from metalloc_gym.files import oracle_general
from metalloc_gym.files.text import PathLike
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.problem import Problem, problem_of
from metalloc_gym.model.requests import Requests
from metalloc_gym.support.array_types import Ints
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_REQUESTS, check_count
from metalloc_gym.verification.lower.certificate import Certificate

TraceFormat = Literal["text", "csv", "oracleGeneral"]
MEASURED_LAPS = 100
_COMPRESSED = (".gz", ".xz", ".bz2", ".zst")
_EMPTY = re.compile(r"\(+empty\)+")  # as `reductions.paging` names the point of the empty slots
_OBJECT_ID = re.compile(r"0|[1-9][0-9]{0,18}")


class PageTrace(NamedTuple):
    """The requests of a trace in their three parts, as points of `source`."""

    source: Instance
    problem: Problem
    start: Ints
    prefix: Ints
    laps: int

    @property
    def pages(self) -> Ints:
        lap = self.source.requests.points
        return np.concatenate([self.start, self.prefix, np.tile(lap, self.laps)])

    @property
    def k(self) -> int:
        return self.problem.parts(self.source.metric.n)

    def from_empty_cache(self) -> Instance:
        """The pages keep their numbers, since an algorithm may break ties by them."""
        empty = _pages_in(self.source)
        requests = Requests.from_columns(self.pages, 1 / self.k, np.inf)
        start = np.arange(empty + 1) == empty
        return Instance(UniformMetric(empty + 1, 0.5), requests, start, problem=self.problem)

    @property
    def names(self) -> list[str]:
        """The names of the pages, if they have any."""
        return list(self.source.metric.names or ())[: _pages_in(self.source)]

    @property
    def names_are_ids(self) -> bool:
        names = self.names
        return bool(names) and all(_OBJECT_ID.fullmatch(name) for name in names)

    def encoded(self, format: TraceFormat) -> bytes | str:
        ids = self.pages.astype(np.uint64)
        if self.names_are_ids:
            ids = np.array([int(name) for name in self.names], np.uint64)[ids]
        if format == "oracleGeneral":
            return oracle_general.records_of(ids)
        if format == "csv":
            rows = (f"{time},{each},1\n" for time, each in enumerate(ids.tolist()))
            return "time,obj_id,size\n" + "".join(rows)
        return "".join(f"{each}\n" for each in ids.tolist())


def page_trace(found: Instance | Certificate, laps: int | None) -> PageTrace:
    """By default an instance is played once, and a lap well beyond its warm-up."""
    if isinstance(found, Certificate):
        source, prefix, usual = found.instance, found.prefix, found.warmup_laps + MEASURED_LAPS
        problem = source.problem
    else:
        source, prefix, usual = found, Requests(), 1
        problem = source.problem or problem_of(source.requests, source.metric.n, ["paging"])
    if not len(source.requests):
        raise InputError("it has no requests to export")
    problem = _checked_paging(problem, source, prefix)
    # As for a paging algorithm, a point with several servers is a heap of empty slots.
    held = problem.own(source.start)[: _pages_in(source)]
    start = np.flatnonzero(np.abs(held - 1) <= 1e-9)
    most = (MAX_REQUESTS - len(start) - len(prefix)) // len(source.requests)
    if most < 1:
        raise InputError(f"its trace would have more than the limit of {MAX_REQUESTS:,} requests")
    laps = check_count("--laps", min(usual, most) if laps is None else laps, 1, most)
    return PageTrace(source, problem, start, prefix.points, laps)


def _checked_paging(problem: Problem | None, source: Instance, prefix: Requests) -> Problem:
    if not problem or not problem.servers:
        fault = f"this is {problem or 'metric allocation'}"
    elif not source.metric.is_uniform:
        fault = f"this is {problem} on {source.metric}"
    else:
        faults = (problem.fault(source.metric.n, part) for part in (prefix, source.requests))
        if not (fault := next(filter(None, faults), "")):
            return problem
    raise InputError(
        f"only paging, or k-server on a uniform metric, can be exported as a trace, but {fault}"
    )


def _pages_in(source: Instance) -> int:
    """The number of points, without the last one if that holds an imported trace's empty slots."""
    last, names = source.metric.n - 1, source.metric.names
    is_empty = bool(names and _EMPTY.fullmatch(names[last])) and last not in source.requests.points
    return last if is_empty else last + 1


def format_of(path: PathLike, asked: TraceFormat | None) -> TraceFormat:
    suffix = Path(path).suffix.lower()
    if suffix in _COMPRESSED:
        raise InputError(f"a trace is written uncompressed, so its name cannot end in {suffix}")
    if asked:
        return asked
    if suffix == ".csv":
        return "csv"
    binary = suffix == ".bin" or (suffix != ".txt" and oracle_general.has_its_name(path))
    return "oracleGeneral" if binary else "text"
