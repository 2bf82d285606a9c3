"""Whatever a parser is given, it returns a result or one of our own errors, in little memory."""

import contextlib
import io
import json
import os
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from swarmopt import PSO
from swarmopt._checkpoint import file
from swarmopt._checkpoint.codec import Decoder, Encoder
from swarmopt.expressions import Comparison, Expression, ExpressionError
from swarmopt.policies import LBest
from swarmopt.records import CheckpointError
from swarmopt.runfiles import notation
from swarmopt.runfiles.formats import read_entries
from swarmopt.tables import ReadingWarning, fit, read_table

quick = settings(
    max_examples=int(os.environ.get("SWARMOPT_EXAMPLES", 100)),
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def texts(*pieces, most=14):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


@contextlib.contextmanager
def result_or_error(kind, sign=""):
    """Allow our error alone. It is ours if it has the sign, such as the file's name."""
    with warnings.catch_warnings(action="ignore", category=ReadingWarning):
        try:
            yield
        except kind as error:
            if sign not in str(error):
                raise


def use_expression(text, dim):
    with result_or_error(ExpressionError):
        expression = Expression(text, dim)
        if expression.dim < 10_000:
            assert len(expression.evaluate_batch(np.ones((2, expression.dim)))) == 2
    with result_or_error(ExpressionError):
        assert len(Comparison(text, 3).fun(np.ones((2, 3)))) == 2


def use_table(path, missing="fill", **options):
    with result_or_error(ValueError, path.name):
        table = read_table(path, **options)
        for name in table.columns[:3]:
            for read in (table.numbers, table.labels):
                with result_or_error(ValueError, path.name):
                    assert len(read(name)) == len(table)
        optimizer = PSO(LBest(), n_particles=2, maxiter=0, rng=0)
        model = fit(table, table.columns[-1], missing=missing, optimizer=optimizer)
        assert len(model.predict(table)) == len(table)


def use_run_file(path):
    with result_or_error(ValueError, path.name):
        for entry in read_entries(path):
            with result_or_error(ValueError, "cannot"):
                notation.parse(str(entry.value))


def use_checkpoint(path):
    with result_or_error(CheckpointError, path.name):
        contents = file.read(path)
        with file.blamed_on(path):
            Decoder(contents.arrays).decode(contents.document["state"])


LEAVES = ["x", "i", "d", "x[0]", "x[1:]", "x[9999999999]", "0", "2", "0.5", "1e308", "inf", "[1,2]"]
FORMS = [
    *(f"{{}}{sign}{{}}" for sign in ("+", "-", "*", "/", "//", "%", "^", "@", "<=", "==", ",", "")),
    *(f"{name}({{}})" for name in ("", "-", "sum", "sort", "log", "len", "rosenbrock", "zdt1")),
    *(
        "max({},{})",
        "where({0},{1},{0})",
        "({})[{}]",
        "x[{}:{}]",
        "x[::{}]",
        "y={};y*{}",
        "[{},{}]",
    ),
]
FORMULAS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@quick
@given(FORMULAS | st.text(max_size=8), st.sampled_from([None, 1, 3]))
def test_expressions(text, dim):
    use_expression(text, dim)


CELLS = st.sampled_from(
    [
        *"0123ab",
        "",
        "A",
        "1.5",
        "2,5",
        "1.250",
        "NA",
        "-",
        "+",
        "yes",
        "no",
        "Total",
        "#",
        '"',
        "1e308",
    ]
)
GRIDS = st.builds(
    lambda mark, rows: "\n".join(map(mark.join, [["u", "v", "y"], *rows])).encode(),
    st.sampled_from(",;\t| "),
    st.lists(st.tuples(CELLS, CELLS, st.sampled_from("aabb") | CELLS), max_size=8),
)
SOUP = texts(*'01a,;|\t \n\n\r"#.%(é\0', "sep=", "sum", "\ufeff", most=30).map(str.encode)


@quick
@given(
    GRIDS | SOUP | st.binary(max_size=20),
    st.sampled_from(["error", "drop", "fill"]),
    st.fixed_dictionaries(
        {},
        optional={
            "header": st.sampled_from(["none", 1, 2]),
            "decimal": st.sampled_from([".", ",", "any"]),
            "exact_labels": st.just(True),
            "keep_rows": st.just(True),
        },
    ),
)
def test_tables(tmp_path, content, missing, options):
    (path := tmp_path / "any.csv").write_bytes(content)
    use_table(path, missing, **options)


@quick
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,")
)
def test_a_tables_numbers_come_back_exactly(tmp_path, numbers, decimal):
    rows = "".join(f"{number};1\n" for number in numbers).replace(".", decimal)
    (path := tmp_path / "any.csv").write_text(f"a;b\n{rows}")
    assert read_table(path, decimal=decimal).numbers("a").tolist() == numbers


@quick
@given(
    texts(*"ab1.,=:;#\"'()[]{}- \n\n", "\na = ", "\n[a]\n", "\n[a.b]\n", "[run]", "\n  ", most=20),
    st.sampled_from(["any.ini", "any.toml"]),
)
def test_run_files(tmp_path, text, name):
    (tmp_path / name).write_text(text)
    use_run_file(tmp_path / name)


STATES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3) | arrays.arrays(float, (2, 1)),
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.integers(), inner),
    max_leaves=6,
)


@quick
@given(STATES)
def test_the_codec_gives_back_what_it_took(state):
    encoder = Encoder()
    written = json.dumps(encoder.encode(state), allow_nan=False)
    assert repr(Decoder(encoder.arrays).decode(json.loads(written))) == repr(state)


KINDS = "array scalar float mpfr objects dict scores columns namedtuple deque slice generator set"
NODES = st.recursive(
    st.sampled_from([None, 0, -1, 53, 10**11, 0.5, "", "1", "values", "PCG64", "bit_generator"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(KINDS.split()), inner, min_size=1, max_size=1)
    ),
    max_leaves=6,
)


@quick
@given(NODES, st.none() | st.tuples(st.integers(0, 10**4), st.binary(max_size=4)))
def test_checkpoints(tmp_path, state, damage):
    file.write(path := tmp_path / "any.ckpt", file.Contents({"state": state}, [np.arange(3)]))
    if damage:
        data = path.read_bytes()
        at = damage[0] % len(data)
        path.write_bytes(data[:at] + damage[1] + data[at + len(damage[1]) :])
    use_checkpoint(path)


def checkpoint_of(state, member=b"", compression=zipfile.ZIP_STORED):
    head = json.dumps({"format": file.FORMAT, "version": 2, "arrays": int(bool(member))})
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as archive:
        archive.writestr("checkpoint.json", f'{head[:-1]}, "state": {state}}}')
        archive.writestr("0.npy", member)
    return buffer.getvalue()


def array_header(count):
    description = {"descr": "<f8", "fortran_order": False, "shape": (count,)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), description)
    return buffer.getvalue()


# A parser whose time grew with the square of these lengths would hold up the whole suite.
N = 200_000
LARGE = {
    "spaces.ini": lambda: "a" + " " * N + "?",
    "section.ini": lambda: "[a" + " " * N + "?",
    "open.ini": lambda: "a = (\n" + "1,\n" * (N // 10),
    "sum.ini": lambda: "a = " + "1+" * 1500 + "1",
    "digits.toml": lambda: "a = " + "1" * N,
    "deep.toml": lambda: "a = " + "[" * N,
    "keys.toml": lambda: "".join(f"a{k} = 1\n" for k in range(N // 40)),
    "returns.csv": lambda: "a,b" + "\r" * (N // 4) + "1,2",
    "quote.csv": lambda: 'a,b\n"' + "1,2\n" * (N // 4),
    "digits.csv": lambda: "a,b\n1,2\n" + "1" * (N // 20) + "x,2",
    "groups.csv": lambda: "a;b\n1;2\n1" + ",11" * (N // 5) + ";2",
    "deep.ckpt": lambda: checkpoint_of("[" * N),
    "precision.ckpt": lambda: checkpoint_of('{"mpfr": [100000000000000, "1"]}'),
    "array.ckpt": lambda: checkpoint_of("0", array_header(10**9)),
    "packed.ckpt": lambda: checkpoint_of(" " * 200 * N + "0", b"", zipfile.ZIP_DEFLATED),
    "index.txt": lambda: "x[99999999999]",
    "power.txt": lambda: "9^" * 100 + "9",
    "brackets.txt": lambda: "(" * 5000,
}


@pytest.mark.parametrize("name", LARGE)
def test_an_awkward_input_needs_little_memory(tmp_path, name):
    content, path = LARGE[name](), tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    users = {
        ".csv": use_table,
        ".ckpt": use_checkpoint,
        ".txt": lambda _: use_expression(content, None),
    }
    tracemalloc.start()
    try:
        users.get(path.suffix, use_run_file)(path)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
