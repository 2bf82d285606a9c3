"""Any evaluator, any fault, any moment. SWARMOPT_EXAMPLES=2000 makes a long search of it."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, example, given, note, settings
from hypothesis import strategies as st

from tests.evaluators.objectives import BOX, ENVIRONMENT, ROOT, bumpy

pytest.importorskip("distributed")
from tests.faults.scenario import PARTICLES, WORKERS, optimizer

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It adopts orphans by prctl.")

OF_CALLS = ("exception", "hang", "death")
SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL")
EXPECTED_ERRORS = {
    "exception": {"InjectedError", "CommandError"},
    "hang": {"TimeoutError"},
    "death": {"WorkerLostError", "CommandError"},
    "full disk": {"OSError"},
    "SIGINT": {"KeyboardInterrupt"},
}
faults = st.tuples(st.sampled_from([*OF_CALLS, "full disk", *SIGNALS]), st.integers(0, 16))
cases = st.fixed_dictionaries(
    {
        "evaluator": st.sampled_from(
            ["pool", "processes", "threads", "serial", "ask and tell"] * 3 + ["dask"]
        ),
        "program": st.booleans(),
        "faults": st.lists(faults, min_size=1, max_size=2, unique_by=lambda fault: fault[1]),
        "delay": st.sampled_from([0, 0.0005, 0.002, 0.01]),
        "to_group": st.booleans(),
        "saves": st.sampled_from(["sometimes", "always", "sometimes", None]),
        "on_error": st.sampled_from(["skip", "raise"]),
        "policy": st.sampled_from(["Auto", "LBest"]),
        "update": st.sampled_from(["synchronous", "as_completed"]),
        "maxfev": st.integers(15, 21),
    }
)


@pytest.fixture(scope="module")
def play():
    words, pipe = [sys.executable, "-m", "tests.faults.scenario"], subprocess.PIPE
    with subprocess.Popen(
        words, cwd=ROOT, env=ENVIRONMENT, stdin=pipe, stdout=pipe, text=True
    ) as stage:

        def attempts(case):
            print(json.dumps(case), file=stage.stdin, flush=True)
            return json.loads(stage.stdout.readline())

        yield attempts


@settings(
    max_examples=int(os.environ.get("SWARMOPT_EXAMPLES", 15)),
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # A race does not shrink.
)
@given(case=cases)
@example(  # The call that checks a resumed run hangs, and the signal must still get through.
    case={"evaluator": "serial", "program": False, "faults": [("death", 4), ("hang", 5)]}
    | {"delay": 0, "to_group": False, "saves": "always", "on_error": "skip", "policy": "LBest"}
    | {"update": "synchronous", "maxfev": 15}
)
def test_a_run_ends_or_resumes_with_true_counts_and_leaves_no_process(case, play):
    attempts = play(case)
    note(json.dumps(attempts, indent=1))
    check(case, attempts)


def check(case, attempts):
    kinds = [fault for fault, _ in case["faults"]]
    allowed = set().union(*(EXPECTED_ERRORS.get(kind, ()) for kind in kinds))
    for attempt in attempts:
        assert not attempt["left"]
        assert "error" not in attempt or attempt["error"] in allowed
        if "nfev" in attempt:
            assert attempt["nfev"] <= min(attempt["calls"], case["maxfev"])
            # A signal to the group is no failure of the calls that it ends.
            assert attempt["nfail"] <= sum(kind in OF_CALLS for kind in kinds)
            assert attempt["nfail"] == sum(attempt["failures"].values())
            if attempt["nfev"] > attempt["nfail"]:
                assert attempt["fun"] == bumpy(np.array(attempt["x"]))

    last, cuts = attempts[-1], len(attempts) - 1
    assert (last.get("stop"), last.get("nfev")) == ("maxfev", case["maxfev"])
    if case["update"] == "synchronous" and not last["nfail"]:
        expected = optimizer(case).optimize(bumpy, bounds=BOX)
        assert (last["x"], last["fun"]) == (expected.x.tolist(), expected.fun)
    if cuts and (not case["saves"] or "full disk" in kinds):
        return
    # A cut loses the calls that were out, and resuming checks a point. Dask repeats what it lost.
    is_queued = case["evaluator"] in ("threads", "processes", "dask")
    out = 2 * PARTICLES if is_queued else WORKERS + 1
    repeats = cuts + kinds.count("death") * (case["evaluator"] == "dask")
    assert last["calls"] - last["nfev"] <= repeats * (out + 2)
