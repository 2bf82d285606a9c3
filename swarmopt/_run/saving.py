"""Between a loop and its checkpoint: when to save, and whether a file may be continued."""

from __future__ import annotations

import contextlib
import numbers
import time
import uuid
import warnings
from typing import Any

from swarmopt._checkpoint.journal import Journal
from swarmopt._checkpoint.store import Store
from swarmopt._core.scores import Scores
from swarmopt._evaluators.ranks import whole
from swarmopt._run import identity
from swarmopt._run.loop import Loop
from swarmopt._run.recheck import find_change
from swarmopt.protocols import Array

_SHORTEST_INTERVAL = 2.0
_RUNNING_PER_SAVING = 200
# A guess at the first save: 24 bytes for each coordinate of the swarm, at 200 MB a second.
_SECONDS_PER_COORDINATE = 24 / 200e6
# A vectorised call enters the journal if it takes ten times as long as noting it does.
_WORTH_NOTING = 10
_SECONDS_PER_NOTE, _SECONDS_PER_NOTED_NUMBER = 5e-5, 2e-8


class Saver:
    """Looks after one run's checkpoint. Every rank has one; the first reads and writes the file."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._context = loop, loop.context
        spec = loop.context.spec
        self._checkpoint = spec.value("checkpoint")
        self._store = Store(self._checkpoint.path)
        self._journal = Journal(self._store.path)
        self.save_id: str | None = None
        """Names the save that the loop continues."""
        self._due, self._has_failed = 0.0, False
        self._is_first = loop.context.team.rank == 0
        seed = spec.settings.rng
        self._header: dict[str, Any] = {
            "seed": int(seed) if isinstance(seed, numbers.Integral) else None,
            "problem": identity.identify(spec),
        }
        if not spec.functions.is_told:
            loop.evaluator.one_by_one, loop.ledger.journal = True, self._note
        self._schedule((spec.settings.n_particles or 0) * spec.space.dim * _SECONDS_PER_COORDINATE)

    @property
    def is_due(self) -> bool:
        """Whether the interval has passed."""
        return time.monotonic() >= self._due

    def restore(self) -> bool:
        """Load the file into the new loop if there is one, and return whether there was."""
        context, store = self._context, self._store
        contents = context.team.from_first(self._find() if self._is_first else None)
        if contents is None:
            return False
        document = contents.document
        names = getattr(context.settings.policy, "names", None)
        with store.blamed():
            self._loop.load_state(store.decode(contents, context.rng, names))
        context.run_id, self._header["seed"] = document["run_id"], document["seed"]
        self.save_id = document.get("save_id")
        calls = context.team.from_first(self._journal.read(self.save_id) if self._is_first else [])
        for points, scores in calls:
            self._loop.ledger.memory.add_uncounted(points, scores)
        if self._checkpoint.check_functions:
            self._require_same_functions()
        if context.is_as_completed:  # The search will not ask for the same points again.
            self._loop.ledger.count_uncounted()
        if calls or self.save_id is None:  # A journal needs a save of its own to continue.
            self._due, self.save_id = 0.0, None
        return True

    def close(self) -> None:
        """Let go of the journal."""
        self._journal.close()

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that other processes wait for."""
        return self._store.locked()

    def has_changed(self) -> bool:
        """Return whether another process has saved since this one did."""
        return self._store.save_id() not in (self.save_id, None)

    def advance(self) -> None:
        """Advance the loop, but no further than the next save."""
        budget, team = self._context.budget, self._context.team
        # An engine's own iterations would leave the journal out.
        is_quick = not self._is_worth_noting(budget.nfev // (budget.nit + 1))
        self._loop.advance(self._due if team.size == 1 else None, may_skip_ahead=is_quick)

    def save(self) -> None:
        """Save the loop. Every rank helps to collect its state."""
        started, loop = time.monotonic(), self._loop
        loop.flush()
        state, save_id = loop.save_state(), uuid.uuid4().hex
        if self._is_first:
            header = self._header | {"run_id": self._context.run_id, "save_id": save_id}
            self._write(header, state)
        else:
            self.save_id = save_id
        self._schedule(time.monotonic() - started)

    def _write(self, header: dict[str, Any], state: dict[str, Any]) -> None:
        """A failure leaves the last save and its journal, and the run goes on."""
        try:
            self._store.write(header, state, self._loop.stop, self._context.rng)
            self.save_id, self._has_failed = header["save_id"], False
            self._journal.clear()
        except OSError as error:
            if self._context.functions.is_told:  # Other processes rely on the file.
                raise
            is_news, self._has_failed = not self._has_failed, True
            if is_news or self._loop.stop is not None:
                note = f"checkpoint: cannot save to {self._store.path}: {error}"
                warnings.warn(f"{note}. The result is not affected", RuntimeWarning, 2)

    def _is_worth_noting(self, count: int) -> bool:
        """Return whether a call for that many points takes much longer than noting it would."""
        context = self._context
        if not context.functions.is_batched and context.precision is None:
            return context.team.size == 1 or context.budget.elapsed() > 1e-4 * context.budget.nfev
        cost = _SECONDS_PER_NOTE + _SECONDS_PER_NOTED_NUMBER * count * context.space.dim
        return context.budget.elapsed() * count > _WORTH_NOTING * cost * max(context.budget.nfev, 1)

    def _note(self, points: Array, scores: Scores) -> None:
        if not self._is_worth_noting(len(scores)):
            return
        points = whole(points)
        if self.save_id is None:
            self._due = self._due if self._has_failed else 0.0
        elif self._is_first:
            self._journal.add(self.save_id, points, scores)

    def _schedule(self, cost: float) -> None:
        interval = self._checkpoint.interval
        if interval is None:
            interval = max(_SHORTEST_INTERVAL, _RUNNING_PER_SAVING * cost)
        self._due = time.monotonic() + interval

    def _find(self) -> Any:
        contents = self._store.read()
        if contents is not None:
            with self._store.blamed():
                saved = contents.document["problem"] | {"rng": contents.document["seed"]}
                if difference := identity.first_difference(saved, self._context.spec):
                    raise self._store.refusal(difference)
        self._store.require_writable()
        return contents

    def _require_same_functions(self) -> None:
        with self._loop.arithmetic():
            change = find_change(self._loop)
        if change is None:
            return
        if change.is_repeatable:
            raise self._store.refusal(
                f"{change.name} has other code or data, and {change.words}",
                ". To go on regardless, pass Checkpoint(path, check_functions=False)",
            )
        if self._is_first:
            warnings.warn(
                f"checkpoint: {change.name} {change.words}. Its values are random, so the run goes "
                "on, but a change to the problem would not be noticed. noisy=True suits random "
                "values, and Checkpoint(path, check_functions=False) spares these calls",
                RuntimeWarning,
                stacklevel=2,
            )
