"""Checks a certificate's claim, or the paper's inequalities along a run."""

from metalloc_gym.model.instance import Instance
from metalloc_gym.naming.algorithms import AlgorithmLike
from metalloc_gym.naming.games import game_of
from metalloc_gym.referee.auditing import Audit, audit_in
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.referee.verify import Verdict, verify_lap
from metalloc_gym.support.limits import check_kind


def verify(certificate: Certificate, algorithm: AlgorithmLike | None = None) -> Verdict:
    """Check a certificate's claim. One about an outside algorithm needs that `algorithm` again."""
    check_kind("certificate", certificate, Certificate)
    return verify_lap(game_of(certificate, algorithm), certificate)


def audit(subject: Instance | Certificate, algorithm: AlgorithmLike | None = None) -> Audit:
    """A lap is audited against its own schedule, and an instance against the optimum's."""
    return audit_in(game_of(subject, algorithm), subject)
