"""Reading one run's rows from a record file."""

from __future__ import annotations

import json
import math
import sqlite3
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core import checks
from swarmopt._core.evaluation import Evaluation
from swarmopt._core.scores import Senses
from swarmopt._core.variables import Coding
from swarmopt._run.result import Result
from swarmopt.protocols import Array
from swarmopt.records.evaluations import Call, named, read_call, read_variables
from swarmopt.records.importance import Importance, importance
from swarmopt.records.samples import Samples
from swarmopt.records.schema import transaction, unpack, unpack_rows


class Particles(NamedTuple):
    """The swarm after one iteration, a row per particle."""

    nit: int
    positions: Array
    velocities: Array
    values: Array
    best_positions: Array
    best_values: Array


class StoredRun:
    """The rows of one run. ``Record`` describes the attributes."""

    def __init__(self, path: Path, row: sqlite3.Row) -> None:
        self.path = path
        self.run: int = row["id"]
        self.run_id: str | None = dict(row).get("run_id")
        self.label, self.started, self.objective = row["label"], row["started"], row["objective"]
        self.dim, self.maximize, self.seconds = row["dim"], bool(row["maximize"]), row["seconds"]
        self.seed = None if row["seed"] is None else int(row["seed"])
        self.settings, self.notes = json.loads(row["settings"]), json.loads(row["notes"])
        self.versions = json.loads(row["versions"])
        self.bounds = np.column_stack([unpack(row["lower"]), unpack(row["upper"])])
        self._coding = read_variables(dict(row).get("variables"))
        self.names = None if self._coding is None else self._coding.names
        self.variables: dict[str, Any] | None = None
        if self._coding is not None and self.names is not None:
            self.variables = dict(zip(self.names, self._coding.variables, strict=True))
        self._importances: dict[int, Importance] = {}
        self.result = None if row["stop"] is None else self._read_result(row)

    def __repr__(self) -> str:
        return f"<Record {self.run} of {self.path.name}: {self.label or self.objective}>"

    @property
    def nit(self) -> Array:
        """The recorded iterations; 0 is the start."""
        return np.array([row["nit"] for row in self._iterations], dtype=int)

    @property
    def nfev(self) -> Array:
        """The evaluations spent by each iteration."""
        return np.array([row["nfev"] for row in self._iterations], dtype=int)

    @property
    def fun(self) -> Array:
        """The best value after each iteration."""
        return np.array([_value(row) for row in self._iterations])

    @property
    def maxcv(self) -> Array:
        """The best point's largest constraint violation after each iteration."""
        return np.array([row["maxcv"] for row in self._iterations], dtype=float)

    @property
    def x(self) -> Array:
        """The best point after each iteration, flat, with the index of each choice."""
        points, latest = [], np.full(self.dim, np.nan)
        for (stored,) in self._select("x FROM iterations WHERE run = ? ORDER BY nit"):
            latest = latest if stored is None else unpack(stored)
            points.append(latest)
        return np.array(points).reshape(-1, self.dim)

    @property
    def front(self) -> tuple[Array, Array]:
        """The latest Pareto set and its front. Both are empty for a single objective."""
        rows = self._select("x, fun FROM fronts WHERE run = ? ORDER BY point")
        return np.array([unpack(x) for x, _ in rows]), np.array([unpack(fun) for _, fun in rows])

    @property
    def parts(self) -> list[tuple[int, str, str | None]]:
        """For a portfolio: from which iteration on which part ran, and which had found the best."""
        if not select(self.path, "1 FROM sqlite_master WHERE name = 'parts'"):
            return []
        rows = self._select("nit, running, found_by FROM parts WHERE run = ? ORDER BY nit")
        return [tuple(row) for row in rows]

    @property
    def evaluations(self) -> list[Call]:
        """Every call in the order of counting, if the run kept them."""
        return self._calls()

    @property
    def known(self) -> tuple[list[Any], list[Evaluation]]:
        """The points and their evaluations, for ``known=``."""
        if not (calls := self.evaluations):
            raise ValueError(f"known: {self._lacks_evaluations()}")
        widest = max((np.size(call.fun) for call in calls), default=1)
        # A failure before the first answer could not know the number of objectives.
        filled = (c._replace(fun=np.resize(c.fun, widest)) if widest > 1 else c for c in calls)
        return [call.x for call in calls], [call.as_evaluation() for call in filled]

    @property
    def statistics(self) -> list[str]:
        """The names of the recorded statistics."""
        return [name for (name,) in self._select("DISTINCT name FROM statistics WHERE run = ?")]

    def statistic(self, name: str) -> tuple[Array, Array]:
        """Return the sampled iterations and a row for each. Short rows end in NaN."""
        query = "nit, numbers FROM statistics WHERE run = ? AND name = ? ORDER BY nit"
        samples = {nit: unpack(numbers) for nit, numbers in self._select(query, name)}
        if not samples:
            hint, known = checks.suggestion(name, self.statistics), ", ".join(self.statistics)
            raise ValueError(f"statistic: got {name!r}{hint}; the run recorded {known or 'none'}")
        width = max(map(len, samples.values()))
        rows = [[*row, *[math.nan] * (width - len(row))] for row in samples.values()]
        return np.array(list(samples)), np.array(rows)

    @property
    def swarm_nit(self) -> Array:
        """The iterations at which the particles were recorded."""
        rows = self._select("nit FROM swarms WHERE run = ? ORDER BY nit")
        return np.array([nit for (nit,) in rows], dtype=int)

    def swarm(self, nit: int) -> Particles:
        """Return the particles after that iteration."""
        rows = self._select("* FROM swarms WHERE run = ? AND nit = ?", int(nit))
        if not rows:
            raise ValueError(f"nit: got {nit}; the particles of that iteration were not recorded")
        positions, velocities, values, bests, best_values = map(unpack, rows[0][2:])
        positions, velocities, bests = (
            points.reshape(-1, self.dim) for points in (positions, velocities, bests)
        )
        if len(values) > len(positions):  # Several objectives.
            values, best_values = (v.reshape(len(positions), -1) for v in (values, best_values))
        return Particles(int(nit), positions, velocities, values, bests, best_values)

    def swarms(self) -> Iterator[Particles]:
        """Yield the recorded swarms, reading one at a time."""
        return map(self.swarm, self.swarm_nit)

    @cached_property
    def _iterations(self) -> list[sqlite3.Row]:
        return self._select(
            "nit, nfev, fun, digits, maxcv FROM iterations WHERE run = ? ORDER BY 1"
        )

    @cached_property
    def _samples(self) -> Samples:
        if not (rows := self._evaluation_rows("number, x, fun, violation")):
            raise ValueError(self._lacks_evaluations())
        numbers, points, values, violations = zip(*rows, strict=True)
        return Samples(
            self._titles,
            self._coding or Coding(self.bounds.astype(float).tolist(), None),
            self._senses,
            np.array(numbers),
            unpack_rows(points),
            unpack_rows(values),
            np.array(violations, dtype=float),
        )

    def _importance(self, objective: int) -> Importance:
        if objective not in self._importances:
            self._importances[objective] = importance(self._samples, objective)
        return self._importances[objective]

    def _place_of(self, argument: str, variable: Any) -> int:
        """Return the place of a variable that the user gives by its name or by its place."""
        if variable in self._titles:
            return self._titles.index(variable)
        if isinstance(variable, str) or variable not in range(self.dim):
            raise ValueError(
                f"{argument}: got {variable!r}; must be one of {', '.join(self._titles[:20])}, or "
                f"a place from 0 to {self.dim - 1}"
            )
        return int(variable)

    @property
    def _has_evaluations(self) -> bool:
        return bool(self._evaluation_rows("1", limit=1))

    @property
    def _titles(self) -> list[str]:
        return list(self.names or (f"x[{place}]" for place in range(self.dim)))

    @property
    def _senses(self) -> Senses:
        senses = self.settings.get("maximize", self.maximize)
        return tuple(senses) if isinstance(senses, list) else senses

    def _calls(self, condition: str = "1") -> list[Call]:
        rows = self._evaluation_rows("x, fun, constraints, violation, info, error", condition)
        return [read_call(row, self._coding) for row in rows]

    def _evaluation_rows(
        self, columns: str, condition: str = "1", limit: int = -1
    ) -> list[sqlite3.Row]:
        if not select(self.path, "1 FROM sqlite_master WHERE name = 'evaluations'"):
            return []
        return self._select(
            f"{columns} FROM evaluations WHERE run = ? AND {condition} ORDER BY number LIMIT ?",
            limit,
        )

    def _lacks_evaluations(self) -> str:
        return (
            f"run {self.run} of {self.path.name} kept no evaluations; record them with "
            "Recorder(path, evaluations=True), or --record-evaluations"
        )

    def _so_far(self) -> Result:
        """Return the result or, of an unfinished run, the count and the best that it recorded."""
        if self.result is not None:
            return self.result
        found = Result()
        found.update(stop=None, nfev=int(self.nfev.max(initial=0)), x=None, fun=None, maxcv=0.0)
        if len(self.front[0]):
            found["x"], found["fun"] = self.front
        elif len(self.nit):
            query = "x FROM iterations WHERE run = ? AND x NOT NULL ORDER BY nit DESC LIMIT 1"
            x = next((named(unpack(x), self._coding) for (x,) in self._select(query)), None)
            found.update(x=x, fun=self.fun[-1], maxcv=self.maxcv[-1])
        if self._evaluation_rows("1", f"number = {found.nfev + 1:d}"):  # They run ahead.
            samples = self._samples
            found["nfev"] = int(samples.numbers[-1])
            if samples.values.shape[1] == 1:
                [call] = self._calls(f"number = {samples.numbers[samples.ranked()[0]]:d}")
                found.update(x=call.x, fun=call.fun, maxcv=call.violation, info=call.info)
        return found

    def _read_result(self, row: sqlite3.Row) -> Result:
        x: Any
        x, fun = self.front if row["x"] is None else (unpack(row["x"]), _value(row))
        result = Result()
        result.update({name: row[name] for name in ("message", "stop", "nit", "nfev", "maxcv")})
        if self.names:
            x = named(x, self._coding) if x.ndim == 1 else [named(each, self._coding) for each in x]
        newer = dict(row)
        result.update(success=bool(row["success"]), x=x, fun=fun, nfail=newer.get("nfail") or 0)
        result["info"] = json.loads(newer.get("info") or "null")
        result.update(json.loads(newer.get("findings") or "{}"))
        for name in ("funl", *("xl",) * (not self.names)):
            if name in result:
                result[name] = np.array(result[name])
        if row["x"] is None:
            result["maximize"] = self._senses
        return result

    def _select(self, query: str, *more: Any) -> list[sqlite3.Row]:
        return select(self.path, query, self.run, *more)


def select(path: Path, query: str, *parameters: Any) -> list[sqlite3.Row]:
    """Return the rows of ``SELECT query``."""
    with transaction(path) as connection:
        connection.row_factory = sqlite3.Row
        return connection.execute(f"SELECT {query}", parameters).fetchall()


def _value(row: sqlite3.Row) -> Any:
    if row["digits"] is not None:
        return Decimal(row["digits"])
    return math.nan if row["fun"] is None else row["fun"]
