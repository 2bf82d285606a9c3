"""What the caller learns of a Ctrl-C that has ended a run."""

from __future__ import annotations

import sys
import traceback
import warnings

from swarmopt._run.result import Result

# Neither SciPy nor an outer run looks at the result's `stop`, so each would make its next call.
_DRIVERS = ("scipy.optimize.", "swarmopt._core.calls", "swarmopt._evaluators.functions")


def announce_interrupt(result: Result) -> None:
    """Raise it again if another optimiser has called this one. Otherwise warn."""
    frames = traceback.walk_stack(sys._getframe())
    callers = [str(frame.f_globals.get("__name__")) for frame, _ in frames]
    if any(name.startswith(_DRIVERS) for name in callers):
        raise KeyboardInterrupt
    level = next((k for k, name in enumerate(callers, 1) if not name.startswith("swarmopt.")), 1)
    note = f"Interrupted after {result.nfev} evaluations; the result is the best point so far"
    warnings.warn(note, RuntimeWarning, level)
