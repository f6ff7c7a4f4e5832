"""This module builds the summary that `attack`, `train` and `polish` print at the end."""

import dataclasses
from pathlib import Path
from typing import Any

from adversaries.base import Finding
from metalloc_gym.analysis.oblivious_score import oblivious_score
from metalloc_gym.cli.output import exact_fields, number, ratio_fields, show, verify_command
from metalloc_gym.game.episode import Episode
from metalloc_gym.game.game import Game
from metalloc_gym.loading.best_known import known_ceiling
from metalloc_gym.offline.schedule import price
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import many
from metalloc_gym.verification.lower.certificate import Certificate

_RENAMED = " It repeats a cycle that is the shortest, up to a renaming of the pages."


def described_episode(game: Game, episode: Episode) -> tuple[dict[str, Any], str]:
    costs = {"total": episode.total * game.scale, "offline": episode.optimum.upper * game.scale}
    quotient = " / ".join(map(number, costs.values()))
    return (
        costs | ratio_fields(episode.ratio, "the offline optimum is 0"),
        f"{number(episode.ratio)} = {quotient}, in one finite run, which is no bound",
    )


class Summary:
    """The same facts as JSON `fields` and as `lines` of text."""

    def __init__(self, game: Game, finding: Finding, budget: Budget) -> None:
        certificate, episode, missing = finding
        # Where no memory is declared, an episode is all that was promised.
        self.found = certificate is not None or (episode is not None and not game.declares_memory)
        self.certificate = certificate
        ratio = certificate.ratio if certificate else None
        self.fields: dict[str, Any] = {**ratio_fields(ratio, missing), "bound": game.bound}
        self.lines = {
            "attacked": str(game),
            "sustained ratio": f"{number(ratio)} (verified)" if certificate else f"none: {missing}",
        }
        if episode:
            self.fields["episode"], self.lines["episode ratio"] = described_episode(game, episode)
        if certificate and certificate.classic:
            self._add_own_units(game, certificate)
        if certificate and (exact := certificate.exact):
            self.fields |= exact_fields(exact)
            self.lines["exact ratio"] = f"{exact.ratio}: {exact.claim}"
            is_renamed = exact.abstraction and exact.abstraction.pages != "named"
            shortest = _RENAMED if is_renamed else " No shorter one attains it."
            self.lines["its lap"] += shortest * exact.shortest
        if certificate and (game.randomized or game.reseeded):
            self._add_fresh_seeds(game, certificate, budget)
        self.lines["proven bound"] = number(game.bound) if game.bound else "none"
        if ceiling := known_ceiling(game):
            self.lines["shipped ceiling"] = str(ceiling)
            if certificate and (conflict := ceiling.conflict(certificate, certificate.ratio)):
                self.found = False
                self.fields["reason"] = self.lines["REJECTED"] = conflict

    def _add_own_units(self, game: Game, lap: Certificate) -> None:
        game = lap.game(game)
        assert game.classic
        requests, unit = lap.instance.requests, game.classic.unit
        offline = price(game.metric, requests, lap.offline, None).total * game.scale
        cost = lap.ratio * offline if offline else None
        self.fields["own_units"] = {"unit": unit, "cost": cost, "offline": offline}
        paid = f"{number(cost) if cost else 'some on every lap'}, against {number(offline)} offline"
        self.lines["its lap"] = f"{many(len(requests), 'request')}. {unit.capitalize()}: {paid}."

    def _add_fresh_seeds(self, game: Game, certificate: Certificate, budget: Budget) -> None:
        score = None
        with budget.overtime(0.15):
            score = oblivious_score(game, certificate)
        if score:
            self.fields["oblivious"] = dataclasses.asdict(score.ratio) | {
                "verified": score.verified
            }
        if score and score.is_claim:
            self.lines["sustained ratio"] = f"{score.ratio}, expected over fresh seeds (verified)"
        elif score:
            self.lines["sustained ratio"] += ", on the one seed that the adversary saw"
            self.lines["on fresh seeds"] = f"{score.ratio}, of which {score.verified} closed"
        else:
            self.lines["on fresh seeds"] = "not measured within the time limit"

    def add_certificate(self, path: Path | None) -> None:
        self.fields["certificate"] = str(path) if path and self.certificate else None
        if path and self.certificate:
            self.lines["verify it"] = verify_command(path, self.certificate.algorithm)

    def show(self, as_json: bool) -> int:
        """Returns the exit status."""
        show(as_json, self.fields, self.lines)
        return 0 if self.found else 1
