"""Loading what ``file.py:name`` refers to. This is the only way in which a setting runs code."""

from __future__ import annotations

import hashlib
import importlib.util
import re
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from swarmopt._core import checks

_REFERENCE = re.compile(r"([^()]+\.py)(?:\s*:\s*([^\W\d]\w*))?")
_loaded: dict[str, ModuleType] = {}


def is_reference(text: str) -> bool:
    """Return whether the text names a Python file."""
    return bool(_REFERENCE.fullmatch(text))


def load(text: str, folder: Path | None) -> Any:
    """Import the file, once, and return the object that is named. Without a folder, refuse."""
    if folder is None:
        raise ValueError(f"a record may not run the code {text}; if you trust it, give --objective")
    file, _, name = (piece.strip() for piece in text.rpartition(":"))
    if not file.endswith(".py"):
        raise ValueError(f"name what to use from the file, as in {text}:function")
    path = (folder / file.replace("\\", "/")).expanduser().resolve(strict=True)
    module = _loaded.get(str(path)) or _import(path)
    if not hasattr(module, name):
        raise ValueError(f"{file} has no {name!r}{checks.suggestion(name, vars(module))}")
    return getattr(module, name)


def is_to_blame(error: BaseException) -> bool:
    """Return whether the exception came out of a user's file, so that its traceback is of use."""
    report = "".join(traceback.format_exception(error))  # A worker's frames are only in the text.
    return any(f'File "{path}"' in report for path in _loaded)


def _import(path: Path) -> ModuleType:
    """Import under the file's own name if that is free, so that workers can import it too."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name = path.stem
    rival = importlib.util.find_spec(name) if name.isidentifier() and name != "__main__" else None
    if rival is None or rival.origin != str(path):
        name = f"{re.sub(r'[^A-Za-z]', '_', name)}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = _loaded[str(path)] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
