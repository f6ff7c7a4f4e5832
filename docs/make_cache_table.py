"""This script prints the exact ratios of the cache policies on any number of pages.

Run it as `python docs/make_cache_table.py [POLICY ...]`. Each policy gets larger caches until one
takes too long. A cell is printed only after `verify` has accepted its certificate.
"""

import math
import sys

from metalloc_gym import InputError, attack, verify

POLICIES = (
    *("lru", "fifo", "clock", "sieve", "arc,whole_steps=true", "arc", "car,whole_steps=true"),
    *("car", "2q", "s3-fifo", "lirs", "lru-2", "slru", "lfu"),
)
SECONDS, LARGEST = 60, 8


def cell(policy: str, k: int) -> str | None:
    try:
        lap = attack(
            "exact,states=100000", algorithm=policy, points="any", servers=k, time_limit=SECONDS
        )
    except InputError:
        return None
    if not lap or not (lap.exact or lap.ratio == math.inf):
        return None
    verdict = verify(lap)
    assert verdict.valid, verdict.reason
    prefix, pages = (
        " ".join(map(str, each.points.tolist())) for each in (lap.prefix, lap.instance.requests)
    )
    ratio = f"{verdict.exact} ({verdict.grade})" if lap.exact else "unbounded"
    return f"{ratio} | {len(lap.instance.requests)} on {lap.metric.n} pages | {prefix} | {pages}"


if __name__ == "__main__":
    print("| policy | k | ratio | lap | its prefix | its requests |\n" + "|---" * 6 + "|")
    for policy in sys.argv[1:] or POLICIES:
        for k in range(2, LARGEST + 1):
            if (found := cell(policy, k)) is None:
                break
            print(f"| `{policy}` | {k} | {found} |", flush=True)
