"""This module scores a lap against a randomized algorithm, as an oblivious adversary's.

The requests are fixed first, and then played on seeds that the adversary never saw.
"""

from dataclasses import dataclass

from metalloc_gym.candidates.drafts import replayed
from metalloc_gym.game.game import Game
from metalloc_gym.game.seed_averages import SAMPLES, Mean, over_seeds
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import accepted, verify_lap


@dataclass(frozen=True)
class ObliviousScore:
    """The mean ratio over seeds. One on which the lap does not close counts as 0, to be safe."""

    ratio: Mean
    verified: int
    is_claim: bool = False  # the certificate claims this mean, and nothing of a single seed


def oblivious_score(
    game: Game, certificate: Certificate, samples: int = SAMPLES
) -> ObliviousScore | None:
    """The mean verified ratio over fresh seeds. None where the algorithm is deterministic."""
    if not (game.randomized or game.reseeded):
        return None
    if not game.randomized:  # every outcome has been followed
        ratio = certificate.ratio
        return ObliviousScore(Mean(ratio, ratio, ratio, 0), 0, is_claim=True)
    if spread := verify_lap(game, certificate).spread:
        return ObliviousScore(spread, spread.samples, is_claim=True)

    def ratio_of(fresh: Game) -> float:
        draft = replayed(fresh, certificate)
        lap = draft and accepted(fresh, draft)
        return lap.ratio if lap else 0.0

    ratios = over_seeds(game, samples, ratio_of)
    return ObliviousScore(Mean.of(ratios), sum(each > 0 for each in ratios))
