"""The page about a run: its text, and how a browser shows it."""

import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from swarmopt import MOPSO, PSO, Evaluation, plots
from swarmopt.cli import main
from swarmopt.policies import LBest
from swarmopt.records import Recorder, read_record
from swarmopt.variables import Choice, Real

MARKUP = "<script>document.title = 'ran'</script>"


def sections(path):
    parts = re.split(r"<h2>(.*?)</h2>", Path(path).read_text("utf-8"))
    texts = (re.sub(r"<img [^>]*alt=\"(.*?)\">", r"[\1]", part) for part in parts[2::2])
    words = (html.unescape(" ".join(re.sub("<[^>]*>", " ", text).split())) for text in texts)
    return dict(zip(parts[1::2], words, strict=True))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def fun(x):
        if x["rate"] > 0.1:
            raise RuntimeError(f"{MARKUP} diverged at {x['rate']}")
        return Evaluation(np.log10(x["rate"]) + (x[MARKUP] != "$a"), info={"log": "w" * 900})

    folder = tmp_path_factory.mktemp("report")
    bounds = {"rate": Real(1e-6, 1, log=True), MARKUP: Choice(["$a", '"><b>'])}
    recorder = Recorder(folder / "run.db", evaluations=True, label=MARKUP)
    with pytest.warns(RuntimeWarning, match="A call failed"):
        PSO(LBest(), maxfev=80, rng=0).optimize(
            fun, bounds=bounds, on_error="skip", callback=recorder
        )
    assert main(["report", str(recorder.path), "--output", str(folder / "page.html")]) == 0
    return folder


def test_a_page_tells_what_the_run_found(folder):
    record, found = read_record(folder / "run.db"), sections(folder / "page.html")
    assert f"lowest value {record.result.fun:.12g}" in found["Best point"]
    assert found["Which variables matter"].startswith(f"[rate 92%, {MARKUP} 8%]")
    assert f"{record.result.nfail} RuntimeError: {MARKUP} diverged at #" in found["Failures"]
    first = min(range(80), key=lambda k: np.nan_to_num(record.evaluations[k].fun)) + 1
    assert f"info {first} {record.result.fun:.6g}" in found["Best evaluations"]


def test_the_plots_draw_the_evaluations(folder, swarmopt):
    record = read_record(folder / "run.db")
    good = [(call.x["rate"], call.fun) for call in record.evaluations if call.error is None]
    dots = [line for line in plots.values(record, "rate").axes[0].lines if line.get_marker() == "."]
    assert [tuple(xy) for line in dots for xy in line.get_xydata()] == good
    failed = plots.failures(record).axes[0].lines[1].get_xdata()[::2]
    assert (len(failed), failed.min() > 5 / 6) == (record.result.nfail, True)
    for kind in ("values", "importance", "failures"):
        assert swarmopt(f"plot {folder / 'run.db'} --kind {kind} --output a.png").status == 0


def test_a_browser_shows_it_offline_at_any_width(folder):
    playwright = pytest.importorskip("playwright.sync_api")
    browser = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("no browser")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", complaints.append)
        page.goto((folder / "page.html").as_uri())
        assert (page.title(), page.inner_text("h1")) == (MARKUP, MARKUP)
        assert page.locator("script, b").count() == 0
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 5
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert complaints == []


def test_a_part_without_data_says_how_to_record_it(swarmopt):
    swarmopt("minimize booth --maxfev 200 --record run.db")
    assert swarmopt("report run.db").out == "run-report.html\n"
    found = sections("run-report.html")
    assert found["Convergence"].startswith("[The best value")
    assert "--record-evaluations" in found["Which variables matter"]
    assert "is no page" in swarmopt("report run.db --output run.db").err


def test_an_unfinished_run_shows_its_count_and_its_best(swarmopt):
    run = PSO(LBest(), update="as_completed").start(
        bounds=[(0, 1)], maximize=True, checkpoint="a", callback=Recorder("a.db", evaluations=True)
    )
    run.ask(3)
    run.tell([4, 7, np.nan])
    [listed] = json.loads(swarmopt("list a.db --json").out)
    assert (listed["nfev"], listed["fun"], listed["stop"]) == (3, 7, "unfinished")
    swarmopt("report a.db")
    assert sections("a-report.html")["Best point"].startswith("highest value 7")


def test_a_run_file_for_ask_and_tell_needs_no_record(swarmopt):
    Path("lab.toml").write_text('[variables]\nheat = "20,90,step=5"\n')
    assert swarmopt("report lab.toml").status == 0
    assert not Path("lab.ckpt").exists()
    heats = [line.split(",")[0][:2] for line in swarmopt("ask lab.toml -n 3").out.split()]
    swarmopt("tell lab.toml --id 3 --value 1.5")
    swarmopt("tell lab.toml --id 1 --value failed")
    saved = Path("lab.ckpt").read_bytes()
    swarmopt("report lab.toml")
    found = sections("lab-report.html")
    assert found["Pending"] == f"id heat 2 {heats[2]}"
    assert found["Best evaluations"] == f"id value heat 3 1.5 {heats[3]}"
    assert found["Failures"].startswith("calls cause 1 no value")
    assert "too few points" in found["Which variables matter"]
    assert Path("lab.ckpt").read_bytes() == saved


def test_a_front_is_drawn_and_listed(swarmopt):
    result = MOPSO(maxfev=8, rng=0).optimize(
        lambda x: [x[0], -x[0]], bounds=[(0, 1)], callback=Recorder("a.db")
    )
    swarmopt("report a.db")
    front = sections("a-report.html")["Front"]
    assert front.startswith(f"[The Pareto front] fun[0] fun[1] x[0] {result.fun[0, 0]:.6g}")
    assert swarmopt("plot a.db --kind parallel_coordinates").status == 0
