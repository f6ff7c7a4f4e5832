"""This module defines `metalloc export`, which writes a lap of paging as a trace."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from metalloc_gym.cli.output import Json, show
from metalloc_gym.cli.progress_display import working
from metalloc_gym.runtime.progress import many

if TYPE_CHECKING:
    from metalloc_gym.files.trace_export import PageTrace
    from metalloc_gym.model.instance import Instance
    from metalloc_gym.verification.lower.certificate import Certificate

_SHOWN_NAMES = 8


def export(
    file: Path,
    /,
    *,
    out: Path,
    laps: int | None = None,
    format: Literal["text", "csv", "oracleGeneral"] | None = None,
    algorithm: str | None = None,
    as_json: Json = False,
) -> None:
    """Write a lap of paging as a trace, to replay it on a real cache or in a simulator.

    The trace requests the start's pages, then the certificate's prefix, and then the laps.

    Parameters
    ----------
    file
        A certificate, the folder of a run or a bracket, `collection/NAME`, or an instance.
    out
        The trace to write.
    laps
        How many laps to write. By default the certificate's warm-up laps and 100 more. An instance
        is written once.
    format
        By default `csv` for a name that ends in `.csv`, `oracleGeneral` for one that has that word
        or ends in `.bin`, and otherwise `text`, which has a page on each line.
    algorithm
        Count this algorithm's misses, in place of the certificate's. One of your own is counted
        only if you name it here.
    """
    from metalloc_gym.files.certificates import from_document, stored_document
    from metalloc_gym.files.overwriting import CERTIFICATE, check_out
    from metalloc_gym.files.text import write_atomically
    from metalloc_gym.files.trace_export import format_of, page_trace
    from metalloc_gym.offline.belady import fewest_misses
    from metalloc_gym.support.errors import blaming

    format = format_of(out, format)
    with working():
        path, document = stored_document(file, CERTIFICATE)
        with blaming(path):
            trace = page_trace(found := from_document(document), laps)
        check_out(out, path, _source_file(algorithm))
        counted, misses = _count_misses(found, trace, algorithm)
        belady = fewest_misses(pages := trace.pages, trace.k)
        write_atomically(out, trace.encoded(format))
    length, warmup = len(trace.source.requests), getattr(found, "warmup_laps", 0)
    fields = {
        "trace": str(out),
        "format": format,
        "cache_size": trace.k,
        "requests": len(pages),
        "start": len(trace.start),
        "prefix": len(trace.prefix),
        "laps": trace.laps,
        "lap_length": length,
        "warmup_laps": warmup,
        **counted,
        "belady": belady,
    }
    lines = {
        "trace": f"{out} ({format})",
        "requests": f"{len(pages):,}: {len(trace.start):,} for the start, {len(trace.prefix):,} "
        f"in the prefix, and {many(trace.laps, 'lap')} of {length:,}",
        "cache size": f"{many(trace.k, 'object')} of size 1, starting empty",
        "misses": misses,
        "fewest misses": f"{belady:,} (Belady)",
    }
    if warmup:
        advice = "" if trace.laps > warmup else ". Give more --laps to see it"
        lines["warm-up"] = f"the lap's ratio is claimed only after {many(warmup, 'lap')}{advice}"
    if (names := trace.names) and not trace.names_are_ids:
        fields["names"] = names
        shown = ", ".join(f"{page} is {name}" for page, name in enumerate(names[:_SHOWN_NAMES]))
        lines["pages"] = shown + (". --json has them all" if names[_SHOWN_NAMES:] else "")
    show(as_json, fields, lines)


def _source_file(algorithm: str | None) -> str | None:
    """The part of `my_file.py:MyClass,size=2` that may be a path."""
    name = algorithm and algorithm.partition(",")[0]
    return name and (name.rpartition(":")[0] or name)


def _count_misses(
    found: "Instance | Certificate", trace: "PageTrace", named: str | None
) -> tuple[dict[str, Any], str]:
    """The algorithm's misses from an empty cache, as JSON fields and in words."""
    from metalloc_gym.game.episode import play_out
    from metalloc_gym.game.seed_averages import SAMPLES
    from metalloc_gym.loading.algorithms import algorithm_spec
    from metalloc_gym.loading.games import game_of
    from metalloc_gym.loading.user_code import is_outside

    def uncounted(reason: str) -> tuple[dict[str, Any], str]:
        return fields | {"misses": None, "reason": reason}, reason

    algorithm = named or getattr(found, "algorithm", None)
    fields: dict[str, Any] = {"algorithm": algorithm and str(algorithm)}
    if algorithm is None:
        return uncounted("not counted: name an algorithm with --algorithm")
    spec = algorithm_spec(algorithm)
    if not named and is_outside(spec.name):
        return uncounted(
            "not counted: a file never makes us import code. If you trust the lap's algorithm, "
            "name it again with --algorithm"
        )
    instance = trace.from_empty_cache()
    game = game_of(instance, algorithm, accounting=getattr(found, "accounting", "continuous"))
    played = play_out(game, instance.requests, None if "seed" in spec.parameters else SAMPLES)
    if played.service == math.inf:
        return uncounted(f"unbounded: {algorithm} never loads one of the requested pages")
    misses = trace.k * played.movement
    # Each miss is a movement of 1/k, which is rounded.
    misses = round(misses) if math.isclose(misses, round(misses), rel_tol=1e-12) else misses
    fields |= {"misses": misses, "reason": None}
    text = f"{round(misses, 3):,} ({algorithm})"
    if spread := played.spread:
        scaled = {key: trace.k * getattr(spread, key) for key in ("mean", "low", "high")}
        fields["spread"] = dataclasses.asdict(spread) | scaled
        text += f", as a mean of {many(spread.samples, 'random run')}"
    return fields, text
