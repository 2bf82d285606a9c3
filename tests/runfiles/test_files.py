import dataclasses
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, boundaries, initializers, policies, problems, schedules
from swarmopt.precision import Adaptive
from swarmopt.records import read_record
from swarmopt.runfiles import parts, run_file, vocabulary
from swarmopt.runfiles.formats import read_entries
from swarmopt.tables import ReadingWarning

HERE = Path(__file__).parent
SUITE = HERE.parents[1] / "problems"
TOML, INI = ((HERE / f"version-1.{kind}").read_text("utf-8") for kind in ("toml", "ini"))


def upper_keys(text):
    return re.sub(r"(?m)^[\w\[\].]+(?= =|$)", lambda key: key[0].upper(), text)


SAVED_DIFFERENTLY = {
    "as it is": lambda text: text,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code fence": lambda text: f"```ini\n{text}```",
    "no-break spaces": lambda text: text.replace(" =", "\N{NO-BREAK SPACE}="),
    "comments and indents": lambda text: re.sub("(?m)^(.+)$", r"  \1  # why", text),
    "case": lambda text: upper_keys(text).replace("synchronous", "Synchronous"),
    "separators": lambda text: text.replace("n_part", "n-part").replace("maxfev", "max_fev"),
    "exponent": lambda text: text.replace("1000", "1e3"),
    "python's name": lambda text: text.replace("seed", "rng"),
}
TYPED_DIFFERENTLY = [
    ("1.25", "1,25"),
    ("1000", "1,000"),
    ("1000", "1.000"),
    ("1000", "1 000"),
    ("-5.12, 5.12", "\N{MINUS SIGN}5.12 5.12"),
    ("-5.12, 5.12", "[(-5.12, 5.12),\n  [-5.12, 5.12],\n  [-5.12, 5.12]]"),
    ("false", "No ; really"),
    ("= synchronous", ": \N{LEFT DOUBLE QUOTATION MARK}synchronous\N{RIGHT DOUBLE QUOTATION MARK}"),
    ("[run]", ""),
    ("    x[2] >=", "constraint = x[2] >="),
    ("seed = 7", "seed = 7\nmaxtime ="),
]


@pytest.fixture(scope="module")
def expected():
    policy = policies.InertiaWeight(schedules.Linear(0.9, 0.4), social=1.25)
    boundary = boundaries.Clip(boundaries.RandomBack())
    return PSO(policy, boundary=boundary, n_particles=10, maxfev=1000, rng=7).optimize(
        lambda x: ((x - 1.5) ** 2).sum(),
        bounds=[(-5.12, 5.12)] * 3,
        constraints=[lambda x: x[0] + x[1] - 2.5, lambda x: -1 - x[2]],
    )


def run_text(folder, content, kind="toml", **overrides):
    path = folder / f"job.{kind}"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return run_file(path, **overrides)


@pytest.mark.parametrize("change", SAVED_DIFFERENTLY)
@pytest.mark.parametrize(("text", "kind"), [(TOML, "toml"), (INI, "INI")], ids=["toml", "ini"])
def test_a_file_gives_the_bits_of_the_python_call(tmp_path, expected, text, kind, change):
    assert (run_text(tmp_path, SAVED_DIFFERENTLY[change](text), kind).x == expected.x).all()


@pytest.mark.parametrize(("old", "new"), TYPED_DIFFERENTLY)
def test_ini_values_as_people_type_them(tmp_path, expected, old, new):
    assert old in INI
    assert (run_text(tmp_path, INI.replace(old, new), "ini").x == expected.x).all()


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path, expected):
    with pytest.warns(ReadingWarning, match="line 1"):
        assert run_text(tmp_path, TOML.encode("cp1252")).fun == expected.fun


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("toml", "maxfev", "maxfe", "line 11: unknown key 'maxfe' .did you mean 'maxfev'"),
        ("toml", "seed", "l2", "line 12: the key 'l2' belongs to the command fit"),
        ("toml", "social", "socail", "line 14: policy: .*'socail' .did you mean 'social'"),
        ("toml", 'type = "Iner', 'name = "Iner', 'line 14: policy: .* needs the key "type"'),
        ("toml", "version = 1", "version = 2", "line 2: version: got 2"),
        ("toml", "= 10\n", "= 0\n", "line 10: n_particles: got 0"),
        ("toml", "nous", "nous.", "line 8: update: .*must be one of"),
        ("toml", "false", "False", "line 7: not valid TOML.*lower case"),
        ("toml", "1.25", "1,25", "line 16: not valid TOML.*0.5"),
        ("toml", "[-5.12, 5.12]", "[-5,12, 5,12]", "line 5: bounds: .*one pair"),
        ("toml", "seed = 7", 'record = "C:\\temp"', "line 12: record: .*single quotes"),
        ("toml", "seed = 7", "seed = 7\nRNG = 1", "line 13: RNG is given twice"),
        ("toml", "x[2]", "x[3]", "line 6: constraints: index 3 .*>>>3"),
        ("toml", "dim = 3", "dim = 3\nx0 = [1, 2]", "x0: got 2 numbers"),
        ("toml", "seed = 7", 'statistics = "potential"', "line 12: statistics: .*'record'"),
        ("toml", "seed = 7", "archive_size = 7", "line 12: archive_size: .*1 objective"),
        ("toml", "=RandomBack", "=__import__(os)", "unknown name '__import__'"),
        ("toml", "objective", "# objective", "objective is missing"),
        ("ini", "# Größe", "My experiment", "line 1: expected 'key = value'"),
        ("ini", "1.25", "1,250", "line 17: policy: '1,250' may have a decimal or a thousands"),
        ("ini", "-5.12, 5.12", "-5,12 5,12", "line 6: bounds: cannot tell the commas apart"),
        ("ini", "end =", "start =", "line 24: start is given twice"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, kind, old, new, message):
    text = TOML if kind == "toml" else INI
    with pytest.raises((ValueError, TypeError), match=message):
        run_text(tmp_path, text.replace(old, new), kind)


@pytest.mark.parametrize(
    ("name", "text", "part"),
    [
        ("policy", "constriction-factor", policies.ConstrictionFactor()),
        (
            "policy",
            "Portfolio([CovarianceSwarm, Restarts(LBest, topologies=[ring])], shares=[1, 0.5])",
            policies.Portfolio(
                (
                    policies.CovarianceSwarm(),
                    policies.Restarts(policies.LBest(), topologies=(parts.find_class("Ring")(),)),
                ),
                shares=(1, 0.5),
            ),
        ),
        (
            "init",
            "Sobol(-1, 1, velocity='half difference', regions=[Region(scale=2, variables=[0])])",
            initializers.Sobol(-1, 1, regions=(initializers.Region(scale=2, variables=(0,)),)),
        ),
        ("init", "[[1, 2], [3, 4]]", ((1, 2), (3, 4))),
        ("precision", "Adaptive(margin=100)", Adaptive(100)),
    ],
)
def test_parts_nest(name, text, part):
    assert parts.Builder(None).build(text, name) == part


@pytest.mark.parametrize("role", ["policy", "topology", "boundary", "init", "constraint_handling"])
def test_every_part_can_be_written_as_its_repr(role):
    for kind in parts.catalogue(role).values():
        try:
            part = kind()
        except (TypeError, ValueError):  # It has no defaults.
            continue
        assert repr(parts.Builder(None).build(repr(part), role)) == repr(part)


def test_every_setting_of_the_optimizers_is_a_key_with_help():
    keys = vocabulary.keys("minimize")
    assert {field.name for kind in (PSO, MOPSO) for field in dataclasses.fields(kind)} <= set(keys)
    assert [key.name for key in keys.values() if not key.help] == []


def test_statistics_and_an_exact_target(tmp_path):
    text = (
        "objective = 'sum(x^2) * 1e-400'\ndim = 1\nbounds = [-1, 1]\npolicy = 'LBest'\nseed = 0\n"
        "n_particles = 4\nprecision = 80\ntarget = 1e-410\nrecord = 'a.db'\n"
        "statistics = ['precision', {source = 'max(positions)', at = [[0, 3]], name = 'top'}]"
    )
    result = run_text(tmp_path, text)
    assert result.stop == "target"
    assert result.fun > 0  # As a double, the target would be 0.
    record = read_record(tmp_path / "a.db")
    assert record.statistic("top")[0].tolist() == [0, 1, 2]
    assert (record.statistic("precision")[1] == 80).all()


def test_an_ini_section_names_a_statistic(tmp_path):
    text = INI.replace("seed", "record = a.db\nseed") + "[statistics.far]\nsource = max(positions)"
    run_text(tmp_path, f"{text}\nevery = 50", "ini")
    assert read_record(tmp_path / "a.db").statistic("far")[0].tolist() == [0, 50]


def test_a_python_file_supplies_functions_and_parts(tmp_path):
    (tmp_path / "random.py").write_text(
        "def f(x, a, *, unit): return abs(x - a).sum() * len(unit)\n"
        "def low(x): return x[0] <= 1\n"
        "class Still:\n"
        "    def update(self, swarm): return 0 * swarm.velocities\n"
    )
    text = (
        "objective = 'random.py:f'\nargs = [2.5]\nkwargs = {unit = 'a.b'}\nx0 = [1, 2]\n"
        "constraints = 'random.py:low'\npolicy = 'random.py:Still'\nn_particles = 1\nmaxiter = 2"
    )
    result = run_text(tmp_path, text)
    assert (result.x.tolist(), result.fun) == ([1, 2], 6)


@pytest.mark.parametrize("name", sorted(path.name for path in SUITE.glob("*.[ti][on]*")))
def test_every_file_of_the_suite_runs(tmp_path, name):
    path = Path(shutil.copytree(SUITE, tmp_path / "problems")) / name
    if name == "comparison.toml":
        standings = run_file(path, maxfev=100, seeds=2)
        assert len(standings.trials) == 3 * 6 * 2
        assert all(path.with_suffix(suffix).exists() for suffix in (".csv", ".png"))
        return
    outcome = run_file(path, maxfev=600)
    result = getattr(outcome, "result", outcome)
    assert result.success
    assert 0 < result.nfev <= 600


def test_the_spring_file_states_the_suites_problem():
    result, spring = run_file(SUITE / "spring-design.toml", maxfev=2000), problems.Spring()
    assert result.fun == pytest.approx(spring(result.x))
    assert np.max(spring.inequalities(result.x)) < 1e-12
    assert result.fun == pytest.approx(spring.optimum, rel=1e-3)


@pytest.mark.parametrize(
    ("line", "dropped"),
    [
        ("label = trial #2", "#2"),
        ("label = before ; and after", "; and after"),
        ("target = room # 2", "# 2"),
        ("constraints = x[0] <= 1 ; x[1] <= 2", "; x[1] <= 2"),
        ("constraints =\n  a.py:f ; b.py:g", "; b.py:g"),
        ("objective = y = x - 1 ; sum(y^2)", "; sum(y^2)"),
        ("x0 = 1 ; 2", "; 2"),
        ("hours = 20:00-06:00 ; 12:00-13:00", "; 12:00-13:00"),
        ("record = run #2.db", "#2.db"),
        ("delimiter = ;", ";"),
        ("[policy]\ntype = LBest ; Auto", "; Auto"),
    ],
)
def test_a_comment_that_may_be_part_of_the_value_is_quoted(tmp_path, line, dropped):
    (tmp_path / "a.ini").write_text(line)
    with pytest.warns(ReadingWarning, match=re.escape(f"dropped {dropped!r}")):
        read_entries(tmp_path / "a.ini")


def test_a_plain_comment_is_dropped_and_quotes_keep_a_mark(tmp_path):
    lines = [
        'label = "a #2 (" ; why',
        "seed = 1 ; any",
        "dim = 2 # x[0], x[1]",
        "x0 = 1, 2 ; a good guess",
    ]
    (tmp_path / "a.ini").write_text("\n".join(lines))
    assert [each.value for each in read_entries(tmp_path / "a.ini")] == ["a #2 (", "1", "2", "1, 2"]


def test_an_open_bracket_does_not_swallow_the_keys_below(tmp_path):
    (tmp_path / "a.ini").write_text("label = a (b\nmaxfev = 10\n")
    with pytest.raises(ValueError, match="line 1: a bracket is never closed, and takes in 'maxfev"):
        read_entries(tmp_path / "a.ini")
