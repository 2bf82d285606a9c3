"""What a run must do on any device. A test file subclasses `Contract` and says where arrays go."""

import numpy as np
import pytest
from array_api_compat import array_namespace, device
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from swarmopt import MOPSO, PSO, boundaries, initializers, minimize, policies, topologies
from swarmopt._core.device import to_host
from swarmopt._evaluators import device as scoring
from swarmopt._run import device_incumbent
from swarmopt._swarm.engines import device_engine
from swarmopt.callbacks import History
from swarmopt.constraints import FeasibilityRules
from swarmopt.policies import ConstrictionFactor, InertiaWeight, LBest, VelocityAdaptation
from swarmopt.schedules import Linear

START = [4.0, -3.0, 2.5]
BOX = [(-5, 5)] * 3


def bowl(x):
    """Only elementwise operations, which round alike in every library."""
    return (x[..., 0] - 1) * (x[..., 0] - 1) + abs(x[..., 1] - 4.9) + abs(x[..., 2] * x[..., 0])


def plateaus(x):
    return array_namespace(x).floor(bowl(x) / 4)


def needle(x):
    return array_namespace(x).where(x[..., 0] < -4.9, bowl(x), np.nan)


SAME_AS_HOST = {
    "inertia": ({"policy": InertiaWeight(Linear(0.9, 0.4), velocity_clamp=0.1)}, {}),
    "constriction": ({"policy": ConstrictionFactor()}, {"bounds": None}),
    "ring-ties": ({}, {"fun": plateaus}),
    "grid": ({"topology": topologies.VonNeumann(), "init": [[0, 0, 0], [1, 1, 1]]}, {}),
    "maximize": ({"boundary": boundaries.Clip(0.0)}, {"maximize": True}),
    "region": ({"init": initializers.Uniform(-1, 0)}, {"vectorized": False}),
    "columns": ({}, {"fun": lambda x: bowl(x.T), "vectorized": "columns"}),
    "lost": ({}, {"fun": needle}),
    "stall": ({"tol": 1e-2, "patience": 4, "maxfev": None}, {}),
    "diverging": ({"policy": InertiaWeight(1e30)}, {"fun": lambda x: x[:, 0], "bounds": None}),
    "several-pages": ({"n_particles": 9000, "maxfev": 27_000}, {}),
    "predicate": ({}, {"constraints": lambda x: x[:, 1] < 1, "fun": plateaus}),
    "dict": (
        {"constraint_handling": FeasibilityRules()},
        {"constraints": {"type": "eq", "fun": lambda x: x[:, 0] + x[:, 1] - 1}},
    ),
    "nonlinear": ({}, {"constraints": NonlinearConstraint(lambda x: x[:, :2], [2, -1], [3, 0])}),
    "linear": ({}, {"constraints": [LinearConstraint([[0, 2, 0]], -1, 1), Bounds(-2, 2)]}),
}
REFUSED = {
    "policy": ({"policy": policies.SPSO2011()}, {}),
    "update": ({"update": "asynchronous"}, {}),
    "backend": ({"backend": "numba"}, {}),
    "workers": ({"workers": 2}, {}),
    "precision": ({"precision": 100}, {}),
    "topology": ({"topology": topologies.NearestNeighbors()}, {}),
    "boundary": ({"boundary": boundaries.Reflect()}, {}),
    "init": ({"init": initializers.Sobol()}, {}),
    "checkpoint": ({}, {"checkpoint": "run.ckpt"}),
    "integrality": ({}, {"integrality": [1, 0, 0]}),
    "jac": ({}, {"jac": bowl}),
    "constraints_first": ({}, {"constraints_first": True}),
    r"constraints\[0\]": ({}, {"constraints": bowl, "vectorized": False}),
}


def run(x0, settings=None, fun=bowl, **problem):
    given = {"policy": LBest(), "n_particles": 6, "maxfev": 141, "rng": 0, **(settings or {})}
    return PSO(**given).optimize(fun, x0, **{"bounds": BOX, "vectorized": True, **problem})


class Contract:
    def array(self, numbers, dtype="float64"):
        raise NotImplementedError

    @pytest.mark.parametrize(("settings", "problem"), SAME_AS_HOST.values(), ids=SAME_AS_HOST)
    def test_doubles_give_the_hosts_bits(self, settings, problem):
        expected, result = (
            run(START, settings, **problem),
            run(self.array(START), settings, **problem),
        )
        np.testing.assert_equal({**result, "x": to_host(result.x)}, dict(expected))

    def test_velocity_adaptation_follows_the_host_up_to_the_rounding_of_a_norm(self):
        settings, on_host, on_device = (
            {"policy": VelocityAdaptation()},
            *(History(swarm=True) for _ in "ab"),
        )
        run(START, settings, callback=on_host)
        run(self.array(START), settings, callback=on_device)
        np.testing.assert_allclose(on_device.positions, on_host.positions, atol=1e-9)
        assert on_device.nit.tolist() == on_host.nit.tolist()

    def test_a_tie_replaces_a_best_half_of_the_time(self):
        settings, seen = {"policy": VelocityAdaptation(), "n_particles": 400, "maxfev": 800}, []

        class Watcher:
            needs_swarm = staticmethod(lambda nit: True)
            on_iteration = staticmethod(lambda result: seen.append(result.swarm))

        run(self.array(START), settings, lambda x: x[:, 0] * 0, callback=Watcher())
        assert 160 < (seen[0].best_positions == seen[0].positions).all(axis=1).sum() < 240

    def test_single_precision_stays_on_the_device_and_inside_the_bounds(self):
        x0, seen = self.array([[0.2, 0.2], [0.2, 0.2]], "float32"), set()

        def objective(x):
            seen.add((type(x), str(x.dtype), str(device(x)), tuple(x.shape[1:])))
            assert 0.1 <= to_host(x).min() <= to_host(x).max() <= 0.3
            value = abs(x[:, 0, 0] - 0.25) + x[:, 0, 1] - x[:, 1, 0] + x[:, 1, 1]
            x *= 0  # Its own copy.
            return value

        result = minimize(objective, x0, bounds=(0.1, 0.3), vectorized=True, maxiter=80, rng=0)
        assert seen == {(type(x0), str(x0.dtype), str(device(x0)), (2, 2))}
        assert (result.x.dtype, device(result.x)) == (x0.dtype, device(x0))
        np.testing.assert_allclose(to_host(result.x), [[0.25, 0.1], [0.3, 0.1]], atol=1e-3)

    def test_the_default_policy_is_lbest(self):
        assert run(self.array(START), {"policy": None}).fun == run(START).fun

    def test_the_host_reads_a_few_numbers_every_ten_iterations(self, monkeypatch):
        def counting(array):
            sizes.append(to_host(array).size)
            return to_host(array)

        sizes = []
        for module in (scoring, device_incumbent, device_engine):
            monkeypatch.setattr(module, "to_host", counting)
        settings = {"maxfev": None, "maxiter": 100}
        run(self.array([0.5] * 50), settings, bounds=None, constraints=lambda x: x[:, 0])
        assert max(sizes) == 3
        assert len(sizes) <= 100 / 10 + 5

    def test_a_target_and_a_callback_stop_the_run(self):
        reached = run(self.array(START), {"target": 2.0, "maxfev": 5000})
        assert (reached.stop, reached.nit % 10) == ("target", 0)
        stopped = run(
            self.array(START), callback=lambda intermediate_result: intermediate_result.nit == 3
        )
        assert (stopped.stop, stopped.nfev) == ("callback", 24)

    def test_ctrl_c_keeps_the_best_since_the_last_read(self):
        def objective(x):
            if len(values) == 7:
                raise KeyboardInterrupt
            values.append(to_host(bowl(x)))
            return bowl(x)

        values = []
        result = run(self.array(START), fun=objective)
        assert (result.stop, result.nfev) == ("interrupt", np.concatenate(values).size)
        assert result.fun == np.concatenate(values).min() == bowl(to_host(result.x))

    @pytest.mark.parametrize(("name", "case"), REFUSED.items(), ids=REFUSED)
    def test_the_rest_is_refused_by_name(self, name, case):
        with pytest.raises(ValueError, match=f"^{name}: got .*it must be"):
            run(self.array(START), case[0], pytest.fail, **case[1])

    def test_bad_arrays_and_answers_are_named(self):
        x0 = self.array(START)
        with pytest.raises(TypeError, match=r"x0: got dtype .*must be float32 or float64"):
            run(self.array([1, 2, 3], "int32"))
        with pytest.raises(ValueError, match=r"x0\[0\]: 9.0 is outside"):
            run(self.array([9, 0, 0]))
        with pytest.raises(ValueError, match="Check the axis"):
            run(x0, {"n_particles": 3}, lambda x: array_namespace(x).sum(x, axis=0))
        with pytest.raises(TypeError, match="fun: returned None"):
            run(x0, fun=lambda x: None)
        with pytest.raises(TypeError, match=r"start\(\) needs a NumPy array"):
            PSO().start(x0)
        with pytest.raises(ValueError, match="optimizer: got MOPSO"):
            MOPSO().optimize(pytest.fail, x0, bounds=BOX)
