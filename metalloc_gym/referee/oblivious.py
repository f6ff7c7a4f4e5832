"""Scores a lap against a randomized algorithm as its theorem says: on trees that it never saw."""

from dataclasses import dataclass

from metalloc_gym.game.game import Game
from metalloc_gym.game.sampling import SAMPLES, Mean, fresh_copies
from metalloc_gym.referee.certificate import Certificate, replayed
from metalloc_gym.referee.verify import verify_lap
from metalloc_gym.support.progress import report, watching


@dataclass(frozen=True)
class ObliviousScore:
    """A seed on which the lap does not close counts as 0, so the mean never overstates."""

    ratio: Mean
    verified: int


def oblivious_score(
    game: Game, certificate: Certificate, samples: int = SAMPLES
) -> ObliviousScore | None:
    """The mean verified ratio over fresh seeds. None where the algorithm is deterministic."""
    if not game.randomized:
        return None
    ratios = []
    for done, fresh in enumerate(fresh_copies(game, samples)):
        with watching(None):
            draft = replayed(fresh, certificate)
            ratios.append(draft.ratio if draft and verify_lap(fresh, draft).valid else 0.0)
        report("fresh trees", done + 1, samples)
    return ObliviousScore(Mean.of(ratios), sum(ratio > 0 for ratio in ratios))
