"""This module makes the initial plans for each level of a tree, and mutates plans at random."""

import math
from collections.abc import Iterator

import numpy as np

from adversaries.search.plans.plan import Act, Digits, Levels, Plan

_MOST_ACTS, _MOST_REPEATS = 4, 64
# The least and the most of an act's numbers, which change by factors.
_RANGES = {
    "size": (1e-4, 1.0),
    "duration": (1e-5, 30.0),
    "refills": (0.5, 1e5),
    "slack": (1e-3, 0.9),
    "greed": (0.02, 1.0),
    "reach": (0.05, 1.0),
    "feint": (1e-6, 1.0),
    "feint_gap": (1e-3, 2.0),
}


def first_plans(levels: Levels) -> list[Plan]:
    """The game of a star at each level, where a child takes part with all its points or with one.

    Each kind of act comes at all levels before the next, so that a short search sees them all.
    """
    widths, depth = tuple(levels.widths), len(levels.widths)
    ones = (1,) * depth
    subtrees = [(k, (*ones[:k], *widths[k:])) for k in range(depth)]
    stars = [(k, (*ones[:k], widths[k], *ones[k + 1 :])) for k in range(depth)]
    games = [list(_plans_at(levels, k, held)) for k, held in dict.fromkeys(subtrees + stars)]
    return [plan for plans in zip(*filter(None, games), strict=True) for plan in plans]


def _plans_at(levels: Levels, level: int, held: Digits) -> Iterator[Plan]:
    ones, zeros = (1,) * len(held), (0,) * len(held)
    few = (*ones[:level], min(held[level], 3), *ones[level + 1 :])
    n, some = len(levels.points(held, zeros)), levels.points(few, zeros)
    if len(some) > 1:
        length = float(levels.metric.distances_from(some[0])[some[1]]) / levels.metric.diameter
        push = Act("push", few, zeros, 0.9, 0.02 * length, 64 * n, 0.02)
        heap = push._replace(kind="heap", size=0.15)
        for act in (
            heap,
            push._replace(counts=ones, duration=0.1 * length / n, greed=0.1),
            push._replace(counts=held, size=0.5, duration=0.005 * length, refills=n, greed=0.5),
            push,
            push._replace(counts=held, size=0.5 / n, duration=0.1 * length, refills=1),
            heap._replace(feint=8 * levels.shortest, greed=0.7),
            push._replace(kind="hole", size=1.0),
        ):
            yield Plan(held, (act,))
        # Very short pushes at two other children make those look as if they had mass to spare.
        two, others = tuple(min(count, 2) for count in few), tuple(2 * (count > 1) for count in few)
        decoy = Act("push", two, others, 0.7, levels.shortest / 10, 1, 0.02, 32)
        yield Plan(held, (heap._replace(counts=two, size=0.02, refills=1), decoy))


class PlanMutator:
    """Changes the acts of a plan at random, and the subtree that its offline player uses."""

    def __init__(self, levels: Levels, rng: np.random.Generator) -> None:
        self.widths, self.shortest, self.rng = levels.widths, levels.shortest, rng

    def changed(self, plan: Plan, others: list[Plan]) -> Plan:
        """One change or a few. It may borrow an act from the `others`, of another level."""
        for _ in range(self.rng.geometric(0.6)):
            acts, at = list(plan.acts), int(self.rng.integers(len(plan.acts)))
            draw = self.rng.uniform()
            if draw < 0.1:
                plan = self._with_other_width(plan)
                continue
            if draw < 0.2 and len(acts) < _MOST_ACTS:
                lent = others[self.rng.integers(len(others))].acts[0]
                new = self._readdressed(lent if self.rng.uniform() < 0.4 else acts[at])
                acts.insert(at + 1, new._replace(size=new.size * 10 ** self.rng.uniform(-1.5, 0)))
            elif draw < 0.24 and len(acts) > 1:
                del acts[at]
            else:
                acts[at] = self._readdressed(acts[at]) if draw < 0.45 else self._nudged(acts[at])
            plan = plan._replace(acts=tuple(acts))
        return plan

    def _digit(self, digits: Digits, least: int) -> Digits:
        """With a new digit at one level. The ends of its range are the likeliest."""
        level = int(self.rng.integers(len(digits)))
        most = self.widths[level] - 1 + least
        choices = [least, min(least + 1, most), most, most, int(self.rng.integers(least, most + 1))]
        return (*digits[:level], int(self.rng.choice(choices)), *digits[level + 1 :])

    def _with_other_width(self, plan: Plan) -> Plan:
        held = self._digit(plan.held, 1)
        wider = max(math.prod(held) / math.prod(plan.held), 1)
        if self.rng.uniform() < 0.3:
            return plan._replace(held=held)
        # An act that went round all the children in use goes on doing so.
        acts = []
        for act in plan.acts:
            counts = np.where(np.equal(act.counts, plan.held), held, np.minimum(act.counts, held))
            acts.append(act._replace(counts=tuple(counts.tolist()), refills=act.refills * wider))
        return Plan(held, tuple(acts))

    def _readdressed(self, act: Act) -> Act:
        draw = self.rng.uniform()
        if draw < 0.45:
            return act._replace(counts=self._digit(act.counts, 1))
        if draw < 0.65:
            return act._replace(first=self._digit(act.first, 0))
        if draw < 0.8:
            return act._replace(repeats=round(_MOST_REPEATS ** (self.rng.uniform() ** 3)))
        if draw < 0.88:
            return act._replace(top_first=not act.top_first)
        return act._replace(kind=self.rng.choice(["push", "hole", "heap"]).item())

    def _nudged(self, act: Act) -> Act:
        name = self.rng.choice([*_RANGES, "size", "duration", "refills", "bias"]).item()
        step = self.rng.normal() * self.rng.choice([0.4, 1.2])
        if name == "bias":
            return act._replace(bias=float(np.clip(act.bias + step, -4, 4)))
        if name == "feint" and (not act.feint or self.rng.uniform() < 0.2):
            return act._replace(feint=0.0 if act.feint else 8 * self.shortest * math.exp(step))
        least, most = _RANGES[name]
        return act._replace(**{name: min(max(getattr(act, name) * math.exp(step), least), most)})
