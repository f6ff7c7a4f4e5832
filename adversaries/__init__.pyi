from .attacking import attack as attack
from .bracketing import bracket as bracket, ceiling as ceiling
from .learned.training import train as train
from .scripted.script import ScriptedAdversary as ScriptedAdversary
from .search.polishing import polish as polish
from .studies.evaluation import evaluate as evaluate
from .studies.reporting import report as report
from .studies.sweeping import sweep as sweep
from .tuning.tuning import tune as tune
