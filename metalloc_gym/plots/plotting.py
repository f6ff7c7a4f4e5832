"""Draws a lap or a run to a file."""

import io

import numpy as np

from metalloc_gym.errors import InputError
from metalloc_gym.files.text import PathLike, write_atomically
from metalloc_gym.game import Accounting
from metalloc_gym.instance import Instance
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.laps.verify import verify
from metalloc_gym.limits import check_kind
from metalloc_gym.plots.frames import Frame, frame_pixels
from metalloc_gym.plots.laps import trace_figure
from metalloc_gym.plots.saving import FORMATS, figure_format, save_figure
from metalloc_gym.progress import report
from metalloc_gym.registry import AlgorithmLike
from metalloc_gym.trace import Trace

_MOST_FRAMES = 120


def plot(
    subject: Certificate | Instance,
    out: PathLike,
    algorithm: AlgorithmLike | None = None,
    *,
    accounting: Accounting | None = None,
) -> None:
    """A certificate's lap, once verified, or a run on an instance: .png, .svg, .pdf or .gif."""
    check_kind("subject", subject, Instance, Certificate)
    suffix = figure_format(out, (*FORMATS, "gif"))
    if isinstance(subject, Instance):
        trace = Trace.of_run(subject, algorithm or "tree", accounting or "continuous")
    elif accounting not in (None, subject.accounting):
        raise InputError(f"the certificate is for {subject.accounting} accounting")
    elif (verdict := verify(subject, algorithm)).valid:
        trace = Trace.of_lap(subject, algorithm)
    else:
        raise InputError(
            f"the certificate is not valid, so its ratio is not drawn: {verdict.reason}"
        )
    if suffix == "gif":
        write_atomically(out, _animation(trace))
    else:
        save_figure(trace_figure(trace), out)


def _animation(trace: Trace) -> bytes:
    """A frame after each request, or after evenly spaced ones where there are many."""
    from PIL import Image

    length = len(trace.requests)
    times = np.unique(np.linspace(0, length, _MOST_FRAMES).astype(int)).tolist()
    online, offline = (
        np.append(0, paid.sum(axis=1).cumsum())
        for paid in (trace.online_costs, trace.offline_costs)
    )
    demands: dict[int, list[tuple[int, float]]] = {
        time: trace.requests[time - 1].demands() if time else [] for time in times
    }
    top = max(
        trace.online.max(),
        trace.offline.max(),
        *(s for asked in demands.values() for _, s in asked),
    )
    images = []
    for time in times:
        paid = f"paid {online[time]:.4g}, offline {offline[time]:.4g}"
        title = f"{trace.game.algorithm}, request {time} of {length}: {paid}"
        frame = Frame(trace.online[time], trace.offline[time], demands[time], title)
        images.append(Image.fromarray(frame_pixels(trace.game.metric, frame, top)))
        report("frames", len(images), len(times))
    buffer = io.BytesIO()
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=400, loop=0)
    return buffer.getvalue()
