"""This module animates a lap or a run as a GIF."""

import io

import numpy as np

from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.plots.allocation_bars import Frame, frame_pixels
from metalloc_gym.plots.costs import so_far
from metalloc_gym.runtime.progress import report

_MOST_FRAMES = 120


def animation(trace: Trajectory) -> bytes:
    """A frame after each request, or after evenly spaced ones where there are many."""
    from PIL import Image

    length = len(trace.requests)
    times = np.unique(np.linspace(0, length, _MOST_FRAMES).astype(int)).tolist()
    online, offline = (
        so_far(paid).sum(axis=1) for paid in (trace.online_costs, trace.offline_costs)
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
        title = f"{trace.algorithm}, request {time} of {length}: {paid}"
        frame = Frame(trace.online[time], trace.offline[time], demands[time], title)
        images.append(Image.fromarray(frame_pixels(trace.metric, frame, top)))
        report("frames", len(images), len(times))
    buffer = io.BytesIO()
    images[0].save(buffer, "GIF", save_all=True, append_images=images[1:], duration=400, loop=0)
    return buffer.getvalue()
