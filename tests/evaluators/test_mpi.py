"""Real ranks under mpiexec. The checks themselves are in on_ranks.py."""

import json
import subprocess
import sys
from pathlib import Path

from swarmopt._swarm.engines.halo import Halo
from swarmopt.topologies import Ring
from tests.evaluators.objectives import ENVIRONMENT, ROOT
from tests.evaluators.on_ranks import CHECKS


def mpiexec(ranks, *arguments):
    """mpiexec itself ends all ranks at the timeout, so none can be left behind."""
    launcher = Path(sys.executable).with_name("mpiexec")
    return subprocess.run(
        [launcher, "-n", str(ranks), sys.executable, *arguments],
        # Waiting ranks must sleep rather than spin, as there are more of them than cores.
        env={**ENVIRONMENT, "MPIEXEC_TIMEOUT": "200", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"},
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def test_three_ranks_pass_every_check(tmp_path):
    done = mpiexec(3, "-m", "tests.evaluators.on_ranks", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    for rank in range(3):
        faults = json.loads((tmp_path / f"rank-{rank}.json").read_text())
        assert faults == dict.fromkeys(CHECKS), done.stdout


def test_an_uncaught_error_on_one_rank_ends_the_job():
    script = """if True:
        from mpi4py import MPI
        from swarmopt import PSO
        PSO(comm=MPI.COMM_WORLD).optimize(lambda x: 1 / MPI.COMM_WORLD.rank, [0.0, 0.0])
    """
    done = mpiexec(2, "-c", script)
    assert done.returncode == 1
    assert "ZeroDivisionError" in done.stderr


def test_a_rank_on_a_ring_borrows_one_row_from_either_side():
    halo = Halo(Ring().neighbors(10), [0, 4, 7, 10], rank=0)
    assert halo.borrowed == 2
    assert halo.local_rows[[0, 1, 2, 3, 4, 9]].tolist() == [0, 1, 2, 3, 4, 5]
