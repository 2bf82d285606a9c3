"""The command ``report``: one page about a record, or about the run of a run file."""

from __future__ import annotations

import tempfile
import zipfile
from pathlib import Path

from swarmopt.cli import display
from swarmopt.cli.parser import Parser
from swarmopt.plots.page import Subject, page
from swarmopt.records import read_record, schema
from swarmopt.runfiles.formats import read_entries
from swarmopt.runfiles.jobs import ManualJob
from swarmopt.runfiles.settings import Settings


def execute(command: str, words: list[str]) -> bool:
    """Write the page, and print its name."""
    parser = Parser(command, "FILE")
    parser.add_argument("file", metavar="FILE", type=Path, help="A record, or a run file.")
    parser.add_argument("--run", type=int, metavar="N", help="Which run; by default the latest.")
    parser.add_argument("--output", type=Path, metavar="PAGE", help="By default beside the file.")
    given = parser.read(words)
    output = given.output or given.file.with_name(f"{given.file.stem}-report.html")
    if output.is_file() and output.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--output: {output} exists, and is no page; give a name in .html")
    with tempfile.TemporaryDirectory() as scratch:
        text = page(_subject(given.file, given.run, Path(scratch)))
    output.write_text(text, "utf-8", errors="replace")
    print(display.as_json({"output": output}) if given.json else output)
    return True


def _subject(path: Path, run: int | None, scratch: Path) -> Subject:
    if schema.is_database(path):
        record = read_record(path, run)
        title = record.label or f"Run {record.run} of {path.name}"
        return Subject(title, record, record._so_far())
    if zipfile.is_zipfile(path):
        raise ValueError(
            f"{path}: is no record and no run file; for a checkpoint, give its run file"
        )
    settings = Settings(read_entries(path))
    recorded = "record" in settings and settings.get("record").exists()
    if "objective" in settings or "program" in settings or run is not None:
        if recorded:
            return _subject(settings.get("record"), run, scratch)
        # With no checkpoint named, only ask can have made the one beside the file.
        has_asked = "checkpoint" not in settings and path.with_suffix(".ckpt").exists()
        if run is not None or not has_asked:
            raise ValueError(
                f'{path}: has no record yet; give it record = "{path.stem}.db" and '
                "record_evaluations = true, and run it"
            )
    job = ManualJob(path, looks_only=True)
    result, pending = job.result(), job.experiments.pending()
    title = settings.get("label") or path.name
    record = job.experiments.as_record(scratch / path.name)
    # Results from before the run's first sheet are in its record alone.
    if recorded and len(record.evaluations) < result.nfev:
        return Subject(title, read_record(settings.get("record")), result, pending)
    return Subject(title, record, result, pending, "id")
