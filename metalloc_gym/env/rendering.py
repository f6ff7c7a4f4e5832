"""This module renders a live game as `rgb_array` frames."""

from typing import Any

from metalloc_gym.env.batch_state import OFFLINE, BatchState
from metalloc_gym.support.validation import check_choice

RENDERING: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 4}


def check_render_mode(render_mode: str | None) -> str | None:
    if render_mode is not None:
        check_choice("render_mode", render_mode, RENDERING["render_modes"])
    return render_mode


def draw(table: BatchState, game: int) -> Any:
    from metalloc_gym.plots.allocation_bars import Frame, frame_pixels

    point = int(table.last_times[game].argmax())
    request = [(point, float(table.last_thresholds[game, point]))] if table.clock[game] else []
    online, offline = table.totals[game, :OFFLINE].sum(), table.totals[game, OFFLINE]
    title = f"request {table.clock[game]}: algorithm {online:.4g}, offline {offline:.4g}"
    frame = Frame(table.online.x[game], table.offline.y[game], request, title)
    return frame_pixels(table.game.metric, frame)
