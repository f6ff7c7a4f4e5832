from metalloc_gym.experiments.bracket import Bracket as Bracket, bracket as bracket
from metalloc_gym.experiments.ceiling import ceiling as ceiling
from metalloc_gym.experiments.evaluation import evaluate as evaluate
from metalloc_gym.experiments.report.builder import report as report
from metalloc_gym.experiments.results.cells import Cell as Cell
from metalloc_gym.experiments.sweep.runner import sweep as sweep
from metalloc_gym.experiments.tuning.tune import Tuning as Tuning, tune as tune

from .registry import attack as attack
from .rl.start_or_resume import Run as Run, train as train
from .scripted.script import ScriptedAdversary as ScriptedAdversary
from .search.polishing.polish import polish as polish
