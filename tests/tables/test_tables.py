import re

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from swarmopt import PSO
from swarmopt.policies import ConstrictionFactor
from swarmopt.tables import ReadingWarning, fit, read_table

CLEAN = "Größe,net pay,label\n-1.5,1234.5,süß\n2,20000.25,sour\n0.25,7,süß\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("20000", "20.000").replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("20000", "20\N{NO-BREAK SPACE}000"),
    "thousands commas": CLEAN.replace("20000.25", '"20,000.25"'),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Taste, and pay\n\n" + CLEAN,
    "export details": "Report;;\nYear:;2026;\n;;\n" + GERMAN,
    "group names": "body,money,money\n" + CLEAN,
    "comment": "# made, by, me\n" + CLEAN,
    "empty rows": CLEAN.replace("\n2", "\n\n  \n,,\n2") + ",,\n\n",
    "empty columns": re.sub("(?m)^(.+)$", r",\1,", CLEAN),
    "repeated header": CLEAN.replace("\n2", "\nGröße,net pay,label\n2"),
    "case and spaces": CLEAN.replace("net pay", " NET  Pay ").replace("7,süß", '7 , "süß "'),
    "separate accents": CLEAN.replace("7,sü", "7,su\N{COMBINING DIAERESIS}"),
    "padding": CLEAN.replace("7,süß", "7,süß\0"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "formats": CLEAN.replace("-1.5", "(1.5)").replace("0.25,7", "25%,$7"),
}


def table_of(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, **options)


def assert_clean(table):
    assert table.numbers("größe").tolist() == [-1.5, 2, 0.25]
    assert table.numbers("net_pay").tolist() == [1234.5, 20000.25, 7]
    assert table.labels("label").tolist() == ["süß", "sour", "süß"]
    assert len(table.columns) == 3


@pytest.mark.parametrize("name", SAME)
def test_a_variant_gives_the_clean_files_values(tmp_path, name):
    assert_clean(table_of(tmp_path, SAME[name]))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "line 1: not UTF-8"),
        (CLEAN.encode().replace("7,sü".encode(), b"7,s\xfc"), "line 4: not UTF-8"),
        (CLEAN.replace("label\n", "label\ncm,EUR,\n"), "line 2: left out"),
        (CLEAN.replace("label\n", "label\n-,-,\n"), "line 2: left out"),
        (CLEAN + "Total,21241.75,\n", "line 5: left out"),
        (CLEAN.replace("7,süß", "7,\N{FULLWIDTH LATIN CAPITAL LETTER S}üß."), "line 4.*one label"),
        (CLEAN.replace("\n2", "\nGRÖßE,Net pay,Label\n2"), "line 3: left out as a repeat"),
    ],
)
def test_an_assumption_is_announced(tmp_path, content, warning):
    with pytest.warns(ReadingWarning, match=warning):
        assert_clean(table_of(tmp_path, content))


def test_options_settle_what_the_file_does_not(tmp_path):
    content = "вес;b\n1.234;yes\n2.500;No\n".encode("cp1251")
    for decimal, expected in ((".", [1.234, 2.5]), (",", [1234, 2500])):
        table = table_of(tmp_path, content, encoding="cp1251", decimal=decimal)
        assert table.numbers("вес").tolist() == expected
    assert table.numbers("b").tolist() == [1, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1;2\n1.234;3\n", "line 3, column 'a': '1.234' may have a decimal or a thousands"),
        ("a;b\n1,5;2,5\n1.5;3\n", "line 3, column 'a': '1.5' is not a number"),
        ("a,b\n1,2\n,3\n", "line 3, column 'a': the value is missing"),
        ("a,b\n1,2\n\nabout 3,3\n", "line 4, column 'a': 'about 3' is not a number"),
        ("a,b\n1,2\n1e999,3\n", "line 3"),
        ("a,b\n1,2\n3,4\n1,5,2\n", "line 4: has 3 cells"),
        ("1,2\n3,4\n", "line 1: numbers come before any header"),
        ("aa,b\n1,2\n", "line 1: no column 'a' .did you mean 'aa'"),
        ("a,a\n1,2\n", "2 columns are named"),
        ("a,b\n", "no table"),
        ("", "no table"),
        (b"PK\x03\x04", "workbook"),
        (b"\x89PNG\0\0\0\x01" + bytes(range(256)), "not a text file"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        table_of(tmp_path, content).numbers("a")


def test_a_column_of_remarks_is_left_out_unless_it_is_asked_for(tmp_path):
    table = table_of(tmp_path, "u,note,y\n1,ok,a\n2,,b\n3,ok,a\n4,ok,b\n")
    with pytest.warns(ReadingWarning, match="left out the column 'note'"):
        assert list(fit(table, "y", optimizer=PSO(maxfev=50)).coefficients["b"]) == ["u"]
    model = fit(table, "y", features=["note"], optimizer=PSO(maxfev=50))
    assert list(model.coefficients["b"]) == ["note=(missing)"]


@pytest.mark.parametrize(
    ("cells", "merged"),
    [
        (["Aa", "AA", "AA", "BB"], ["AA", "AA", "AA", "BB"]),
        (["1.1", "1.10", "2", "2"], [1.1, 1.1, 2, 2]),
        (["01", "1", "10", "1"], [1, 1, 10, 1]),
    ],
)
def test_merged_labels_are_named_and_can_stay_apart(tmp_path, cells, merged):
    content = "a,b\n" + "".join(f"0.5,{cell}\n" for cell in cells)
    with pytest.warns(ReadingWarning, match=f"'{cells[0]}'.*one label.*--exact-labels"):
        assert table_of(tmp_path, content).labels("b").tolist() == merged
    assert table_of(tmp_path, content, exact_labels=True).labels("b").tolist() == cells


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    "rows",
    [
        ["land 1990 2000 2010 kind", "A 1.5 2 3 a", "B 2 1 3 b", "C 3 5 1 a"],
        ["2019 2020 kind", "7 2 1", "2 1 0", "3 5 1"],
        ["0 1 y", "1.5 2 a", "2 1 b", "3 5 a"],
        ["rash days ill", "yes  no", "no 3 no", "yes 4 yes"],
        ["rash days ill", "yes NA no", "no 3 no", "yes 4 yes"],
        ["rash days ill", "yes few no", "no 3 no", "yes 4 yes"],
        ["spam size", "spam 1", "ham 2", "ham 3"],
    ],
)
def test_the_first_line_is_the_header_and_no_row_is_lost(tmp_path, rows, delimiter):
    table = table_of(tmp_path, "\n".join(rows).replace(" ", delimiter))
    assert (table.columns, len(table)) == (rows[0].split(), 3)


@pytest.mark.parametrize(("inner", "outer"), ["|,", ";,", "\t,", "|;", ",;", ",\t"])
def test_the_delimiter_is_the_one_that_splits_the_header(tmp_path, inner, outer):
    content = "tags/size\nred+old/1\nblue+new/2\nred+new/3\n"
    table = table_of(tmp_path, content.translate(str.maketrans("+/", inner + outer)))
    assert table.numbers("size").tolist() == [1, 2, 3]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("closing", ['9" nail', '9"', "nail"])
def test_a_quote_that_swallows_rows_is_pointed_out(tmp_path, delimiter, closing):
    content = f'a/note\n1/ok\n2/"big\n3/ok\n4/{closing}\n5/ok\n'.replace("/", delimiter)
    with pytest.warns(ReadingWarning, match=r"line 3: a quote joins.*--quote none"):
        table_of(tmp_path, content)
    assert table_of(tmp_path, content, quote="none").numbers("a").tolist() == [1, 2, 3, 4, 5]


def test_a_cell_of_several_lines_is_one_cell(tmp_path):
    table = table_of(tmp_path, 'a,b,note\n1,2,"well,\nso"\n3,4,ok\n')
    assert table.labels("note").tolist() == ["well, so", "ok"]


@pytest.mark.parametrize("marks", [".,", ",."])
def test_a_mark_taken_for_thousands_is_pointed_out(tmp_path, marks):
    content = "a;b\n1;0+5\n4/125;1+5\n".translate(str.maketrans("/+", marks))
    with pytest.warns(ReadingWarning, match=r"line 3, column 'a'.*read as 4125.*--decimal any"):
        table_of(tmp_path, content).numbers("a")
    table = table_of(tmp_path, content, decimal="any")
    assert [*table.numbers("a"), *table.numbers("b")] == [1, 4.125, 0.5, 1.5]


def test_a_label_may_look_like_a_missing_value(tmp_path):
    table = table_of(tmp_path, "a,sign,area,sex\n1,+,NA,F\n2,-,EU,NA\n")
    assert table.labels("sign").tolist() == ["+", "-"]
    with pytest.warns(ReadingWarning, match="'NA' was read as a label"):
        assert table.labels("area").tolist() == ["NA", "EU"]
    with pytest.raises(ValueError, match=r"missing.*--missing-values blank"):
        table.labels("sex")
    table = read_table(table.source, missing_values=["blank"])
    assert table.labels("sex").tolist() == ["F", "NA"]


def test_every_guess_about_rows_can_be_overridden(tmp_path):
    content = "0,1\n5,6\n7,8\n"
    with pytest.warns(ReadingWarning, match=r"taken for names.*--header none"):
        assert len(table_of(tmp_path, content)) == 2
    assert table_of(tmp_path, content, header="none").numbers("2").tolist() == [1, 6, 8]
    assert table_of(tmp_path, content, header=2).numbers("5").tolist() == [7]
    assert len(table_of(tmp_path, "a,b\ncm,kg\n1,2\na,b\nmean,4\n", header=1, keep_rows=True)) == 4


def test_a_long_table_keeps_its_values_and_its_line_numbers(tmp_path):
    values = np.random.default_rng(0).normal(size=60_000).tolist()
    content = "a;b\r\n" + "".join(f"{value};1\r\n" for value in values).replace(".", ",")
    table = table_of(tmp_path, content + "0;1_0\r\n")
    assert table.numbers("a").tolist() == [*values, 0]
    with pytest.raises(ValueError, match="line 60002, column 'b': '1_0' is not a number"):
        table.numbers("b")


@pytest.mark.parametrize("classes", [["no", "yes"], ["a", "b", "c"]])
def test_a_fit_matches_scikit_learn_in_the_tables_units(tmp_path, classes):
    rng = np.random.default_rng(0)
    samples = rng.normal([5, 3000], [1, 400], (90, 2))
    ranks = (samples @ [1, 0.002] + rng.normal(size=90)).argsort().argsort()
    labels = np.array(classes)[ranks * len(classes) // 90]
    rows = (
        f"{k},{u},{v},0.1,{y}\n" for k, ((u, v), y) in enumerate(zip(samples, labels, strict=True))
    )
    table = table_of(tmp_path, "id,u,v,flat,y\n" + "".join(rows))
    optimizer = PSO(ConstrictionFactor(), rng=0, maxiter=300)
    ours = fit(table, "Y", ignore=["id"], l2=2.0, optimizer=optimizer)

    scaler = StandardScaler().fit(samples)
    peer = LogisticRegression(C=0.5, tol=1e-10).fit(scaler.transform(samples), labels)
    weights = peer.coef_ / scaler.scale_
    assert list(ours.coefficients) == classes[-len(weights) :]
    for label, row, intercept in zip(ours.coefficients, weights, peer.intercept_, strict=True):
        expected = {"u": row[0], "v": row[1], "flat": 0}
        assert ours.coefficients[label] == pytest.approx(expected, rel=0.02)
        assert ours.intercepts[label] == pytest.approx(intercept - row @ scaler.mean_, rel=0.02)
    assert ours.accuracy == peer.score(scaler.transform(samples), labels)


def test_a_measurement_is_no_target_and_a_lone_label_is_pointed_out(tmp_path):
    rows = "".join(f"{k},{'ab'[k % 2]}\n" for k in range(6))
    table = table_of(tmp_path, f"u,y\n{rows}6,bb\n")
    with pytest.raises(ValueError, match="7 different values in 7 rows"):
        fit(table, "u")
    with pytest.warns(ReadingWarning, match="line 8, column 'y': 'bb'"):
        fit(table, "y", optimizer=PSO(maxfev=50))
