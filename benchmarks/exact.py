"""This module times exact ratios on any number of pages, with the peak of their memory."""

import multiprocessing
from collections.abc import Iterator

from adversaries.registry import attack
from benchmarks.timing import Row, cpu_seconds, peak_megabytes
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.verification.finite.state_machine import tabulated

_CASES = (
    *(("lru", 16), ("fifo", 16), ("lru", 20)),
    *(("arc,whole_steps=true", 6), ("arc,whole_steps=true", 7)),
)
_TARGETS = {6, 16}


def on_any_pages() -> Iterator[Row]:
    for case in _CASES:
        # A process of its own, so that the peak of memory is this policy's.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            yield pool.apply(_solved, case)


def _solved(policy: str, k: int) -> Row:
    attack("exact", algorithm="lru", points="any", servers=2)  # loads the kernels
    began = cpu_seconds()
    lap = attack("exact,states=100000", algorithm=policy, points="any", servers=k)
    seconds = cpu_seconds() - began
    assert lap and lap.exact
    began = cpu_seconds()
    tabulated(Setting(algorithm="lru", points=7, servers=5).game(), (), 10**4, "exact")
    baseline = cpu_seconds() - began
    return Row(
        f"exact ratio {lap.exact.ratio} of `{policy}`, k = {k}, any number of pages",
        f"{seconds:.1f} s, {peak_megabytes():.0f} MB, {lap.exact.potential.size:,} nodes",
        f"exploring `lru`, k = 5, on 7 named pages: {baseline:.1f} s",
        f"{seconds / baseline:.1f}×",
        "60 s, 4 GB" if k in _TARGETS else "none",
    )
