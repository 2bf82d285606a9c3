"""A type checker accepts right programs and rejects wrong ones."""

import re
import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint
from swarmopt import MOPSO, PSO, Swarm, minimize
from swarmopt import boundaries as B, constraints as C, initializers as I, policies as P
from swarmopt import problems, topologies as T
from swarmopt.callbacks import History
from swarmopt.protocols import Scores, Space

Array = NDArray[np.float64]
def f(x: Array) -> float: return float(x.sum())
class Rule:
    def update(self, swarm: Swarm) -> Array: return swarm.to_leaders()
class Cloud:
    def ask(self) -> Array: return np.zeros((1, 2))
    def tell(self, points: Array, scores: Scores) -> None: ...
class Own:
    def start(self, space: Space, rng: np.random.Generator) -> Cloud: return Cloud()
class Mute:
    def start(self, space: Space, rng: np.random.Generator) -> int: return 1

count: int = PSO().optimize(f, [0.0], callback=History(), constraints=[f, {"fun": f}]).nfev
PSO(boundary=B.Absorb()), PSO(boundary=B.Reflect()), PSO(boundary=B.InfiniteOutside())
PSO(Rule(), topology=T.Ring(), init=I.Sobol(), constraint_handling=C.StaticPenalty())
PSO(P.Portfolio([P.Restarts(Own()), P.LBest(), P.CovarianceSwarm()]), topology=T.Global())
PSO(P.Auto(), workers=ThreadPoolExecutor()).optimize(problems.Ackley(2), checkpoint="a")
PSO(workers=map).optimize(f, bounds=Bounds([0], [1]), constraints=LinearConstraint([[1]]))
MOPSO(workers=2).optimize(f, bounds=[(0, None)], n_objectives=2)
PSO().start(bounds=[(0, 1)]).tell([1.0])
minimize(f, np.zeros(2), method=P.LBest(), bounds=[(0, 1)] * 2)

PSO().optimize(3)  # wrong
PSO().optimize()  # wrong
PSO().optimize(f, maxiter=3)  # wrong
PSO().optimize(f, bounds=3)  # wrong
PSO().optimize(f, vectorized="rows")  # wrong
PSO().optimize(f, callback=3)  # wrong
PSO().optimize(f, constraints=3)  # wrong
PSO().start(jac=f)  # wrong
PSO("lbest")  # wrong
PSO(Mute())  # wrong
PSO(boundary=T.Ring())  # wrong
PSO(topology=B.Clip())  # wrong
PSO(constraint_handling=P.LBest())  # wrong
PSO(update="async")  # wrong
PSO(workers="2")  # wrong
MOPSO(policy=P.LBest())  # wrong
P.Restarts(T.Ring())  # wrong
minimize(3)  # wrong
word: str = PSO().optimize(f).nfev  # wrong
"""


def test_mypy_objects_to_exactly_the_wrong_lines(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", program]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    rejected = {int(line) for line in re.findall(r"program.py:(\d+): error", output)}
    lines = enumerate(PROGRAM.split("\n"), 1)
    assert rejected == {number for number, line in lines if line.endswith("# wrong")}, output
