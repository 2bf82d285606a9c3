import math

import gmpy2
import numpy as np
import pytest
from PIL import Image

from swarmopt import PSO, Result, plots
from swarmopt.comparison import Standings
from swarmopt.comparison.standings import Trial
from swarmopt.expressions import Comparison, Expression
from swarmopt.policies import InertiaWeight
from swarmopt.problems import Sphere
from swarmopt.records import Recorder, read_record


def recorded(path, problem, *, options=(), **settings):
    recorder = Recorder(path, particles=10, statistics=["relative_potential"], label="$^$")
    optimizer = PSO(InertiaWeight(), n_particles=6, maxiter=60, rng=0, **settings)
    optimizer.optimize(problem, callback=recorder, **dict(options))
    return read_record(path)


def heights(figure, line=0):
    return figure.axes[0].lines[line].get_ydata()


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("plots") / "run.db", Sphere(3))


def test_convergence_shows_the_exponents_or_the_distance(record):
    figure = plots.convergence([record, record])
    figure.draw_without_rendering()  # The label is not read as mathematics.
    assert heights(figure) == pytest.approx(np.log10(record.fun))
    assert heights(plots.convergence(record, optimum=-100)) == pytest.approx(record.fun + 100)


def test_curves_reach_below_the_doubles(tmp_path):
    tiny = Expression("sum(x**2) * 1e-500", 2)
    record = recorded(tmp_path / "a.db", tiny, options={"bounds": [(-1, 1)] * 2}, precision=64)
    expected = float(gmpy2.log10(gmpy2.mpfr(str(record.result.fun))))
    assert heights(plots.convergence(record))[-1] == pytest.approx(expected)
    assert expected < -500
    assert len(heights(plots.diversity(record))) == 7
    assert len(plots.potential(record).axes[0].lines) == 2


def test_infeasible_bests_are_left_out(tmp_path):
    options = {"constraints": Comparison("x[0] == 4", 2), "equality_tol": 0.01}
    record = recorded(tmp_path / "a.db", Sphere(2), options=options)
    assert 0 < len(heights(plots.convergence(record))) == (record.maxcv <= 0.01).sum() < 61


def test_diversity_is_the_mean_distance_from_the_centre(record):
    start = record.swarm(0).positions
    expected = np.linalg.norm(start - start.mean(axis=0), axis=1).mean()
    assert heights(plots.diversity(record))[0] in (
        pytest.approx(expected),
        pytest.approx(math.log10(expected)),
    )


def test_a_contour_is_a_slice_through_the_best_point(record):
    seen = []
    figure = plots.contour(record, lambda x: seen.append(x) or x[2], nit=10, variables=(2, 0))
    assert {point[1] for point in seen} == {record.x[-1, 1]}
    _, swarm, best = figure.axes[0].lines
    assert (swarm.get_xydata() == record.swarm(10).positions[:, [2, 0]]).all()
    assert (best.get_xydata() == record.x[10, [2, 0]]).all()
    for wrong in ({"nit": 11}, {"variables": (0, 3)}):
        with pytest.raises(ValueError, match="must be"):
            plots.contour(record, Sphere(3), **wrong)


def test_an_animation_has_the_frames_asked_for(record, tmp_path):
    plots.animation(record, Sphere(3), tmp_path / "a.gif", frames=2, dpi=30)
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 2


@pytest.mark.parametrize(("objectives", "lines"), [(2, 1), (3, 1), (4, 5)])
def test_a_front_is_points_or_lines(objectives, lines):
    values = np.random.default_rng(0).random((5, objectives))
    assert len(plots.front(Result(fun=values)).axes[0].lines) == lines


def test_a_comparison_shows_zeros_and_survives_failures():
    values = {"a": [0, 1e-9, 1], "b": [1, 2, math.inf]}
    trials = [Trial("p", name, 0, value, 1, 0) for name in values for value in values[name]]
    [ax] = plots.comparison(Standings(trials, {"p": 0.0})).axes
    assert ax.lines[0].get_xdata() == pytest.approx([-10, -9, 0])


def test_a_label_with_an_underscore_is_in_the_legend(tmp_path):
    for label in ("_base", "new"):
        PSO(rng=0, maxfev=100).optimize(
            Sphere(2), callback=Recorder(tmp_path / "r.db", label=label)
        )
    figure = plots.convergence([read_record(tmp_path / "r.db", run) for run in (1, 2)])
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["_base", "new"]


def test_a_contour_shows_where_the_constraints_hold(tmp_path):
    limits = [lambda x: x[0] >= 1, Comparison("x[1] == 2", 2)]
    options = {"constraints": limits, "bounds": [(-5, 5)] * 2}
    record = recorded(tmp_path / "r.db", Sphere(2), options=options)
    _, region, line = plots.contour(record, Sphere(2), constraints=limits).axes[0].collections
    box = region.get_paths()[0].get_extents()
    assert box.extents == pytest.approx([-5, -5, 1, 5], abs=0.1)
    assert line.get_paths()[0].vertices[:, 1] == pytest.approx(2)
    assert "constraints not shown" in plots.contour(record, Sphere(2)).axes[0].get_title()
