"""Whatever chooses requests: scripts, searches and learned policies, and studies made of them."""

from typing import TYPE_CHECKING

from metalloc_gym.exports import lazy

if TYPE_CHECKING:
    from adversaries.attacking import attack
    from adversaries.learned.training import train
    from adversaries.scripted import ScriptedAdversary
    from adversaries.search.polishing import polish
    from adversaries.studies.evaluation import evaluate
    from adversaries.studies.reporting import report
    from adversaries.studies.sweeping import sweep
else:
    __getattr__ = lazy(
        __name__,
        {
            "attacking": ["attack"],
            "learned.training": ["train"],
            "scripted": ["ScriptedAdversary"],
            "search.polishing": ["polish"],
            "studies.evaluation": ["evaluate"],
            "studies.reporting": ["report"],
            "studies.sweeping": ["sweep"],
        },
    )

__all__ = ["ScriptedAdversary", "attack", "evaluate", "polish", "report", "sweep", "train"]
