"""What `attack` and `train` say at the end."""

import dataclasses
from pathlib import Path
from typing import Any

from metalloc_gym.cli.output import command_line, number, ratio_fields, show
from metalloc_gym.game.episode import Episode
from metalloc_gym.game.game import NO_MEMORY, Game
from metalloc_gym.naming.outside import is_outside
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.referee.oblivious import oblivious_score


class Summary:
    """The same facts as JSON `fields` and as `lines` of text. `episode` stands in for no lap."""

    def __init__(
        self, game: Game, certificate: Certificate | None, episode: Episode | None
    ) -> None:
        self.found = certificate is not None or episode is not None
        self.certificate = certificate
        missing = "no lap closed. The adversary may need more steps"
        if episode:
            missing = f"the algorithm {NO_MEMORY}"
        ratio = certificate.ratio if certificate else None
        self.fields: dict[str, Any] = {**ratio_fields(ratio, missing), "bound": game.bound}
        self.lines = {
            "attacked": str(game),
            "sustained ratio": f"{number(ratio)} (verified)" if certificate else f"none: {missing}",
        }
        if episode:
            costs = {"total": episode.total, "offline": episode.optimum.upper}
            self.fields["episode"] = costs | ratio_fields(episode.ratio, "the offline optimum is 0")
            quotient = " / ".join(map(number, costs.values()))
            self.lines["episode ratio"] = f"{number(episode.ratio)} = {quotient}"
        if certificate and (score := oblivious_score(game, certificate)):
            self.fields["oblivious"] = dataclasses.asdict(score.ratio) | {
                "verified": score.verified
            }
            self.lines["sustained ratio"] += ", on the one tree that the adversary saw"
            self.lines["on fresh trees"] = f"{score.ratio}, of which {score.verified} closed"
        self.lines["proven bound"] = number(game.bound) if game.bound else "none"

    def add_certificate(self, path: Path | None) -> None:
        self.fields["certificate"] = str(path) if path and self.certificate else None
        if path and self.certificate:
            algorithm = str(self.certificate.algorithm)
            again = ["--algorithm", algorithm] if is_outside(algorithm) else []
            self.lines["verify it"] = command_line("metalloc", "verify", path, *again)

    def show(self, as_json: bool) -> int:
        """Returns the exit status."""
        show(as_json, self.fields, self.lines)
        return 0 if self.found else 1
