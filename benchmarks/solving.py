"""This module times the offline optimum against the dense LP, and on long instances."""

import itertools
import multiprocessing
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.timing import (
    Row,
    cpu_seconds,
    median_times,
    peak_megabytes,
    random_hinges,
    total_times,
)
from metalloc_gym.api.running import run
from metalloc_gym.loading.metrics import make_metric
from metalloc_gym.model.reductions import paging
from metalloc_gym.offline.optimum import optimum
from tests.textbook import belady_misses, dense_optimum


def against_the_dense_program() -> Iterator[Row]:
    # Lower thresholds leave mass in place for longer, which makes our searches longer.
    yield from map(_against_the_dense_program, (1.0, 0.25))


def _against_the_dense_program(highest: float) -> Row:
    instances = [random_hinges(make_metric("star", 16), 256, seed, highest) for seed in range(5)]
    for instance in instances:
        assert abs(optimum(instance).upper / dense_optimum(instance) - 1) < 1e-7
    ours, theirs = total_times(
        (partial(optimum, instance), partial(dense_optimum, instance)) for instance in instances
    )
    return Row(
        f"exact optimum, star, n = 16, 256 requests, s ≤ {highest:g}",
        f"{ours / 5 * 1e3:.1f} ms",
        f"the dense LP on HiGHS: {theirs / 5 * 1e3:.0f} ms",
        f"{theirs / ours:.0f}×",
        "40×",
    )


def long_instances() -> Iterator[Row]:
    for case in itertools.product(("star", "tree"), (1.0, 0.25)):
        # A process of its own, so that the peak of memory is this instance's.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            yield pool.apply(_long_instance, case)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        yield pool.apply(_cache_trace)


def _long_instance(name: str, highest: float) -> Row:
    short, long = (
        random_hinges(make_metric(name, 16), length, 0, highest) for length in (10_000, 100_000)
    )
    gaps = []

    def solve_long() -> None:
        found = optimum(long)
        gaps.append(1 - found.lower / found.upper)

    solve_short = partial(optimum, short)
    before, long_time, after = median_times(solve_short, solve_long, solve_short, rounds=3)
    short_time = (before + after) / 2
    return Row(
        f"optimum of 100,000 requests, {name}, n = 16, s ≤ {highest:g}",
        f"{long_time:.2f} s, {peak_megabytes():.0f} MB, gap {max(gaps):.0e}",
        f"10,000 requests: {short_time:.2f} s",
        f"{long_time / short_time:.1f}×",
        "12×, 1 GB, 1%",
    )


def _cache_trace(length: int = 100_000, pages: int = 20_000, servers: int = 100) -> Row:
    """Every page once, and the other requests by Zipf's law, in random order."""
    rng, odds = np.random.default_rng(0), np.arange(1, pages + 1) ** -0.9
    repeats = rng.choice(pages, length - pages, p=odds / odds.sum())
    trace = rng.permutation(np.append(np.arange(pages), repeats)).tolist()
    run(paging(trace[:4000], servers), "weighted-star")  # compiles what a large instance needs
    began = cpu_seconds()
    found = run(paging(trace, servers), "weighted-star").optimum
    seconds, misses = cpu_seconds() - began, belady_misses(trace, servers)
    error = max(abs(servers * bound / misses - 1) for bound in (found.lower, found.upper))
    return Row(
        f"`weighted-star` and the optimum, {length:,} requests, {pages:,} pages, cache {servers}",
        f"{seconds:.0f} s, off Belady by {error:.0e}",
        f"a dense schedule alone: {8 * length * pages / 1e9:.0f} GB",
        f"{peak_megabytes():.0f} MB",
        "2 GB",
    )
