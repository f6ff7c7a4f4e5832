"""Short ways to the objects that tests play with, and to the files that they read."""

from pathlib import Path

from adversaries import attack_runner
from adversaries.registry import make_adversary
from metalloc_gym import PagingAlgorithm
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.runtime.budget import Budget

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "formats" / "1"
EXAMPLES = ROOT / "examples"


class RandomMarking(PagingAlgorithm):
    def start(self, cache):
        self.marked = set()

    def evict(self, cache, page):
        if len(self.marked) == self.k:
            self.marked = set()
        return {each: 1 for each in cache if each not in self.marked}

    def served(self, cache, page):
        self.marked.add(page)


def make_game(algorithm="tree", cost=None, points=None, metric="uniform", start=None, **rules):
    setting = Setting(
        algorithm=algorithm, cost=cost, points=points, metric=metric, start=start, **rules
    )
    return setting.game()


def attack_game(game, adversary, **options):
    incumbent, attacker = Incumbent(game), make_adversary(adversary)
    attacker.check_memory(game)
    attack_runner.run_attack(attacker, incumbent, Budget(), **{"seed": 0} | options)
    return incumbent.lap


def long_run(game, adversary, **options):
    return attack_runner.find(
        make_adversary(adversary), Incumbent(game), Budget(), 0, **options
    ).episode
