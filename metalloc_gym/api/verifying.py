"""This module checks a claimed lower or upper bound, or a potential function along a run."""

import dataclasses
from typing import overload

from metalloc_gym.analysis.paper_audit import Audit, audit_in
from metalloc_gym.analysis.potential_trace import follow
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.best_known import known_ceiling
from metalloc_gym.loading.games import game_of
from metalloc_gym.model.instance import Instance
from metalloc_gym.support.validation import check_kind
from metalloc_gym.verification.claim import Claim, ClaimVerdict
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import Verdict
from metalloc_gym.verification.upper.ceiling import (
    Ceiling,
    CeilingVerdict,
)


@overload
def verify(certificate: Certificate, algorithm: AlgorithmLike | None = None) -> Verdict: ...
@overload
def verify(certificate: Ceiling, algorithm: AlgorithmLike | None = None) -> CeilingVerdict: ...
@overload
def verify(certificate: Claim, algorithm: AlgorithmLike | None = None) -> ClaimVerdict: ...
def verify(certificate: Claim, algorithm: AlgorithmLike | None = None) -> ClaimVerdict:
    """Check a lower or an upper bound on the competitive ratio, without trusting who found it.

    A certificate's request cycle is replayed. A ceiling, which is an upper bound, has the
    inequalities of its potential function checked.

    Parameters
    ----------
    certificate
        A `Certificate` or a `Ceiling`.
    algorithm
        A name with any parameters, a subclass of `OnlineAlgorithm`, or an object of one. By default
        the claim's own. A claim about your own code needs it again, since a file never causes an
        import.

    Returns
    -------
    Verdict or CeilingVerdict
        Whether the claim is `valid`, and the `reason`. A false claim raises no error.

    Examples
    --------
    >>> from metalloc_gym import load_certificate, verify
    >>> verdict = verify(load_certificate("collection/tree-4"))
    >>> verdict.valid, round(verdict.ratio, 2)
    (True, 10.0)
    """
    if not isinstance(certificate, Claim):
        check_kind("certificate", certificate, Certificate, Ceiling)
    game = game_of(certificate, algorithm)
    if not isinstance(certificate, Certificate):
        return certificate.check(game)
    verdict, ceiling = certificate.check(game), known_ceiling(game)
    if verdict.valid and ceiling and (reason := ceiling.conflict(certificate, verdict.ratio or 0)):
        return dataclasses.replace(verdict, valid=False, reason=reason)
    return verdict


def audit(
    subject: Instance | Certificate,
    algorithm: AlgorithmLike | None = None,
    *,
    ceiling: Ceiling | None = None,
) -> Audit:
    """Evaluate a potential function along a run, and check each inequality of its proof.

    Parameters
    ----------
    subject
        A certificate, audited against its own offline schedule, or an instance, audited against the
        optimum's.
    algorithm
        A name with any parameters, a subclass of `OnlineAlgorithm`, or an object of one. By default
        that of the ceiling or the certificate, or else `tree`.
    ceiling
        An upper bound whose potential function to follow. By default the paper's are followed.

    Returns
    -------
    Audit
        The potentials, and the slack of each inequality at each request.

    Examples
    --------
    >>> from metalloc_gym import Instance, Request, UniformMetric, audit
    >>> audit(Instance(UniformMetric(3), [Request(0, 0.6, 2.0)]), "tree").passed
    True
    """
    return audited(subject, algorithm, ceiling)[0]


def audited(
    subject: Instance | Certificate, algorithm: AlgorithmLike | None, ceiling: Ceiling | None
) -> tuple[Audit, CeilingVerdict | None]:
    """Also gives the verdict on the ceiling, since its file only claims a grade."""
    check_kind("subject", subject, Instance, Certificate)
    if ceiling is None:
        return audit_in(game_of(subject, algorithm), subject), None
    check_kind("ceiling", ceiling, Ceiling)
    game = game_of(subject, algorithm or ceiling.algorithm)
    result, verdict = follow(game, subject, ceiling), ceiling.check(game)
    shown = ceiling.as_verified(verdict) if verdict.valid else f"{ceiling.ceiling:g} (REJECTED)"
    return dataclasses.replace(result, title=f"{result.title}, under the ceiling {shown}"), verdict
