"""This module defines what TensorBoard shows first: the main tags, HParams columns and charts."""

from typing import Any

from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import metadata
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData
from torch.utils.tensorboard import summary

from adversaries.rl.config import TrainConfig
from metalloc_gym.game.game import Game
from metalloc_gym.loading.best_known import known_ceiling, known_lap
from metalloc_gym.verification.upper.ceiling import rounded_up

# TensorBoard sorts groups and cards by name, and opens only the first two groups.
OVERVIEW = "answer/0_overview"
BEST, RANDOM = "answer/1_sustained_ratio", "answer/2_random_play"
BEST_KNOWN, BOUND = "answer/3_best_known_lap", "answer/4_proven_bound"
CEILINGS = {grade: f"answer/4_ceiling_{grade}" for grade in ("proved", "searched")}
# Each has a chart, and divides the best ratio by the first of its tags that the run has.
_SHARES = {
    "ratio/over_ceiling": ("÷ the proved ceiling, or else bound", [CEILINGS["proved"], BOUND]),
    "ratio/over_best_known": ("÷ the best known lap", [BEST_KNOWN]),
    "ratio/over_random": ("÷ random play", [RANDOM]),
}

# It shows the first five metrics, and the first five settings among those marked as differing.
_SETTINGS = ("algorithm", "cost", "metric", "points", "seed")
_METRICS = {
    "ratio/sustained_best": "sustained ratio",
    CEILINGS["proved"]: "ceiling (proved)",
    "ratio/proven_bound": "proven bound",
    BEST_KNOWN: "best known lap",
    "ratio/random": "random play",
    CEILINGS["searched"]: "ceiling (searched)",
}


def references(game: Game) -> dict[str, float | None]:
    """What a run's ratio is compared with. The bound is shown first only for want of a ceiling."""
    lap, ceiling = known_lap(game), known_ceiling(game)
    known = {"ratio/proven_bound": game.bound, BEST_KNOWN: lap.ratio if lap else None}
    if ceiling:
        return known | {CEILINGS[ceiling.grade]: rounded_up(ceiling.ceiling)}
    return known | {BOUND: game.bound}


def shares(values: dict[str, float | None]) -> dict[str, float | None]:
    """The best ratio divided by each reference, so that runs on different games compare."""
    best = values.get(BEST)
    wholes = {
        tag: next(filter(None, map(values.get, of)), None) for tag, (_, of) in _SHARES.items()
    }
    return {tag: best / whole for tag, whole in wholes.items() if best and whole}


def table_row(config: TrainConfig) -> list[Any]:
    """The same columns in every run, because TensorBoard takes them from any one."""
    settings = {
        key: value if isinstance(value, int | float) else str(value or "")
        for key, value in vars(config).items()
    }
    columns, *row = summary.hparams(settings, dict.fromkeys(_METRICS, 0.0))
    content = columns.value[0].metadata.plugin_data.content
    experiment = metadata.parse_experiment_plugin_data(content)
    for setting in experiment.hparam_infos:
        setting.differs = setting.name in _SETTINGS
    for metric in experiment.metric_infos:
        metric.display_name = _METRICS[metric.name.tag]
    described = metadata.create_summary_metadata(HParamsPluginData(experiment=experiment))
    return [Summary(value=[Summary.Value(tag=metadata.EXPERIMENT_TAG, metadata=described)]), *row]


def charts() -> Any:
    """All lines of a run have its colour, so no chart has more than one line a run."""
    lines = {"best sustained ratio": BEST} | {title: tag for tag, (title, _) in _SHARES.items()}
    shown = {title: ["Multiline", [f"{tag}$"]] for title, tag in lines.items()}
    return summary.custom_scalars({"answer": shown})
