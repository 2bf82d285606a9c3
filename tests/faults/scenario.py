"""Plays a run with faults through, in processes of its own: ``python -m tests.faults.scenario``.

It reads one case per line, and prints what happened. Each attempt at the run is a fork of this
process, which costs milliseconds, and this process adopts whatever an attempt leaves running.
"""

import contextlib
import ctypes
import gc
import itertools
import json
import multiprocessing
import os
import resource
import signal
import sys
import tempfile
import threading
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import distributed
import psutil
import threadpoolctl

from swarmopt import PSO
from swarmopt.external import Command
from swarmopt.policies import LBest
from swarmopt.records import Checkpoint
from tests.evaluators.objectives import BOX, bumpy

WORKERS, PARTICLES, TIMEOUT = 2, 6, 1.0
PATIENCE = 60
IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # There, syncing is free.
SCRIPT = "case $1 in hang) sleep 600;; death) kill -9 $$;; exception) exit 3;; esac; echo $2"
_PR_SET_CHILD_SUBREAPER = 36


class InjectedError(Exception):
    pass


def optimizer(case, **settings):
    policy = LBest() if case["policy"] == "LBest" else None
    limits = {"maxfev": case["maxfev"], "tol": 0, "n_particles": PARTICLES}
    return PSO(policy, update=case["update"], rng=0, backend="numpy", **limits, **settings)


class Objective:
    """Numbers its calls across processes by empty files, for which even a full disk has room."""

    def __init__(self, case, folder):
        self.case, self.folder, self.run, self.next = case, folder, os.getpid(), 0
        self.faults = {moment: fault for fault, moment in case["faults"]}
        self.program = Command(["sh", "-c", SCRIPT, "sh", "{fault}", "{value}"])

    def __call__(self, x):
        for number in itertools.count(self.next):
            with contextlib.suppress(FileExistsError):
                (self.folder / "calls" / str(number)).touch(exist_ok=False)
                break
        self.next, fault, value = number, self.faults.get(number), float(bumpy(x))
        if fault == "full disk":
            resource.prlimit(self.run, resource.RLIMIT_FSIZE, (500, resource.RLIM_INFINITY))
        elif fault in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"):
            self.signal_soon(signal.Signals[fault])
        if self.case["program"]:
            program = self.program.with_timeout(0.05 if fault == "hang" else 600)
            return program({"fault": fault, "value": value})
        if fault in ("exception", "hang", "death"):
            self.fail(fault)
        return value

    def fail(self, fault):
        evaluator = self.case["evaluator"]
        if fault == "hang":
            if evaluator != "pool":  # Nothing else can stop a call, so the user gives up.
                self.signal_soon(signal.SIGTERM)
            while True:  # Python misses a signal that comes just before one long sleep begins.
                time.sleep(0.05)
        elif fault == "exception":
            raise InjectedError
        elif evaluator == "dask":
            worker = distributed.get_worker()
            worker.loop.add_callback(worker.close, executor_wait=False)
        else:
            os.kill(os.getpid(), signal.SIGKILL)

    def signal_soon(self, number):
        """The delay lets it land anywhere: in a call, in a move, or in the middle of a save."""
        # The workers of the user's own executor are not ours to end.
        is_group = self.case["to_group"] or self.case["evaluator"] == "processes"
        send = os.killpg if is_group else os.kill
        timer = threading.Timer(self.case["delay"], send, [self.run, number])
        timer.daemon = True
        timer.start()


def solve(case, folder):
    objective, evaluator = Objective(case, folder), case["evaluator"]
    problem = {"bounds": BOX}
    if case["saves"]:
        interval = 0 if case["saves"] == "always" else None
        problem["checkpoint"] = Checkpoint(folder / "run.ckpt", interval=interval)
    if evaluator == "ask and tell":
        return ask_and_tell(optimizer(case).start(**problem), objective, case)
    if evaluator == "pool" and not case["program"] and "hang" in objective.faults.values():
        problem["timeout"] = TIMEOUT
    workers = {
        "serial": lambda: None,
        "pool": lambda: WORKERS,
        "threads": lambda: ThreadPoolExecutor(WORKERS),
        "processes": lambda: ProcessPoolExecutor(WORKERS, multiprocessing.get_context("fork")),
        "dask": lambda: dask_client(case),
    }[evaluator]()
    try:
        pso = optimizer(case, workers=workers)
        return pso.optimize(objective, on_error=case["on_error"], **problem)
    finally:
        for process in multiprocessing.active_children() if evaluator == "processes" else ():
            process.kill()


def dask_client(case):
    """Its workers are threads, so that it starts quickly. One is left when the faults are over."""
    cluster = distributed.LocalCluster(
        n_workers=1 + [fault for fault, _ in case["faults"]].count("death"),
        threads_per_worker=WORKERS,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=100,
    )
    return distributed.Client(cluster, set_as_default=False)


def ask_and_tell(run, objective, case):
    points = run.pending
    while len(points) or not run.done:
        if not len(points):
            points = run.ask(6 if case["update"] == "as_completed" else None)
        told, points = points[:4], points[4:]
        run.tell(list(map(objective, told)), points=told)
    return run.result


def attempt(case, folder):
    """Make the call once, in a child. Return what it returned or raised, and how it ended."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            os.setsid()
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
            for number in (signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            try:
                result = solve(case, folder)
                found = {key: result.get(key) for key in ("fun", "nfev", "nfail", "stop")}
                found |= {"x": result.x.tolist(), "failures": result.get("failures", {})}
            except BaseException as error:
                found = {"error": type(error).__name__, "traceback": traceback.format_exc()[-3000:]}
            os.write(writer, json.dumps(found).encode())
        finally:
            os._exit(0)
    os.close(writer)
    code, left = wait_for_all(child)
    with open(reader) as pipe:
        return json.loads(pipe.read() or "{}") | {"code": code, "left": left}


def wait_for_all(child):
    """Return the child's exit code, and the processes that had to be killed."""
    code, left, deadline = None, [], time.monotonic() + PATIENCE
    with contextlib.suppress(ChildProcessError):
        while True:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == child:
                code = os.waitstatus_to_exitcode(status)
            elif not pid:
                time.sleep(0.002)
            for own in own_children() if time.monotonic() > deadline else ():
                left.append(Path(f"/proc/{own}/cmdline").read_text()[:80])
                os.kill(own, signal.SIGKILL)
    return code, left


def own_children():
    return [child.pid for child in psutil.Process().children()]


def play(case):
    """Repeat the call until the run is over, as its user would."""
    with tempfile.TemporaryDirectory(dir=IN_MEMORY) as name:
        (calls := Path(name, "calls")).mkdir()
        attempts = []
        while len(attempts) <= len(case["faults"]):
            attempts.append(attempt(case, Path(name)) | {"calls": len(os.listdir(calls))})
            if attempts[-1].get("stop") == "maxfev" or attempts[-1]["left"]:
                break
        return attempts


def warm_up():
    """Load all that a run loads, so that the forks need not."""
    threadpoolctl.threadpool_info()
    for policy, workers in [("Auto", map), ("LBest", 2)]:
        pso = optimizer({"policy": policy, "maxfev": 40, "update": "as_completed"}, workers=workers)
        with tempfile.TemporaryDirectory() as folder:
            pso.optimize(bumpy, bounds=BOX, checkpoint=Path(folder, "run.ckpt"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    warm_up()
    gc.freeze()
    for line in sys.stdin:
        print(json.dumps(play(json.loads(line))), flush=True)
