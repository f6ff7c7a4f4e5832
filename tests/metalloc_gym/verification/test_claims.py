"""A new kind of claim is one class and one entry of the registry."""

from dataclasses import dataclass
from pathlib import Path

from metalloc_gym import load_ceiling, load_certificate, make_metric
from metalloc_gym.files import claims
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.verification.claim import Claim


@dataclass
class Outcome:
    valid: bool
    reason: str


@dataclass
class Theorem:
    """Says that the algorithm's published bound is at most a number."""

    value: float
    kind, side, cost, rules = "theorem", "upper", "step", {}
    algorithm, metric = Spec("tree", {}), make_metric("uniform", 4)
    start = metric.allocation(None)

    def game(self, other):
        return other

    def check(self, game):
        return Outcome(game.bound <= self.value, f"the paper has {game.bound}")

    def as_verified(self, verdict):
        return self

    def __str__(self):
        return f"{self.value} by a theorem"


def test_both_shipped_kinds_are_claims():
    lap, top = load_certificate("collection/tree-4"), load_ceiling("collection/tree-4-ceiling")
    assert isinstance(lap, Claim) and isinstance(top, Claim)
    assert [(each.side, round(each.value, 5)) for each in (lap, top)] == [
        ("lower", 10),
        ("upper", 10),
    ]


def test_a_new_kind_is_loaded_verified_and_reported(metalloc, json_file, monkeypatch):
    entry = claims.ClaimFormat(("theorem",), lambda document: Theorem(document["theorem"]))
    monkeypatch.setattr(claims, "CLAIM_FORMATS", [*claims.CLAIM_FORMATS, entry])
    true, false = (json_file({"format": 1, "theorem": value}, f"{value}.json") for value in (11, 9))
    assert "theorem  11 by a theorem" in metalloc("verify", true).out
    assert metalloc("verify", false, "--json").json == {
        "valid": False,
        "reason": "the paper has 10",
    }
    assert metalloc("report", ".", "--out", "page.html").status == 0
    page = Path("page.html").read_text()
    assert "upper bound 11 by a theorem" in page and "9.json: rejected" in page
