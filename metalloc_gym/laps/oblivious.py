"""Scores a lap against a randomized algorithm as its theorem says: on trees that it never saw."""

from dataclasses import dataclass

from metalloc_gym.laps.certificate import Certificate, replayed
from metalloc_gym.laps.verify import verify
from metalloc_gym.progress import report, watching
from metalloc_gym.sampling import SAMPLES, Mean, fresh_copies


@dataclass(frozen=True)
class ObliviousScore:
    """A seed on which the lap does not close counts as 0, so the mean never overstates."""

    ratio: Mean
    verified: int


def oblivious_score(certificate: Certificate, samples: int = SAMPLES) -> ObliviousScore | None:
    """The mean verified ratio over fresh seeds. None where the algorithm is deterministic."""
    algorithm = certificate.game().algorithm
    if not algorithm.randomized:
        return None
    ratios = []
    for done, fresh in enumerate(fresh_copies(algorithm, samples)):
        with watching(None):
            draft = replayed(certificate, fresh)
            ratios.append(draft.ratio if draft and verify(draft).valid else 0.0)
        report("fresh trees", done + 1, samples)
    return ObliviousScore(Mean.of(ratios), sum(ratio > 0 for ratio in ratios))
