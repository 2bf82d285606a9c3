"""Putting a point's values into a command line and its input files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarmopt._core import checks
from swarmopt._core.encodings import marked_encoding, wide_encoding

_NAME = r"[^\W\d][\w.-]*(?:\[\d+\])?|\d+"
PLACEHOLDER = re.compile(rf"(?<!\$)\{{(\{{)?({_NAME})(?::([^{{}}\s]*))?\}}(?(1)\}})")
# With spaces, a dollar sign, a conversion, or the wrong bracket at its end.
_LOOK_ALIKE = re.compile(
    rf"\$?\{{[ \t]*({_NAME})(?:[ \t]*(?:[:!][^{{}}\n]*)?\}}|[)\]]|\r?$)", re.MULTILINE
)


class Template(NamedTuple):
    """An input file. Filled in, it keeps its encoding, its line ends and its permissions."""

    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> Template:
        """Read a file. Any encoding that extends ASCII passes through UTF-8 unchanged."""
        data = path.read_bytes()
        encoding = marked_encoding(data) or wide_encoding(data) or "utf-8"
        try:
            return cls(data.decode(encoding, "surrogateescape"), encoding, path.stat().st_mode)
        except UnicodeError:
            raise ValueError(f"templates: {path} is not valid {encoding}") from None

    def write(self, path: Path, values: dict[str, Any]) -> None:
        """Write the file with these values in it."""
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # A copy in its place may be read-only.
        path.write_bytes(filled(self.text, values).encode(self.encoding, "surrogateescape"))
        path.chmod(self.mode | 0o200)


def values_by_name(x: Any) -> dict[str, Any]:
    """Return what each placeholder stands for at a point."""
    if isinstance(x, Mapping):
        return dict(x)
    numbers = np.ravel(x).tolist()
    named = {key: value for i, value in enumerate(numbers) for key in (f"x[{i}]", str(i))}
    return named | {"x": " ".join(map(str, numbers))}


def filled(text: str, values: dict[str, Any]) -> str:
    """Return the text with its placeholders replaced."""

    def fill(field: re.Match[str]) -> str:
        is_escaped, name, style = field.groups()
        if is_escaped:
            return field[0][1:-1]
        if name not in values and (name := checks.in_any_case(name, values)) not in values:
            raise ValueError(
                f"command: {field[0]} names no variable{checks.suggestion(name, values)}; "
                f"for that very text, write {{{field[0]}}}"
            )
        return format(values[name], style) if style else str(values[name])

    return PLACEHOLDER.sub(fill, text)


def doubts(texts: Iterable[tuple[str, str]], x: Any) -> Iterator[str]:
    """Yield a warning for each way in which the named texts may fail to pass the point on."""
    names = list(x) if isinstance(x, Mapping) else [f"x[{i}]" for i in range(np.size(x))]
    used: set[str] = set()
    for place, text in texts:
        written = {name for is_escaped, name, _ in PLACEHOLDER.findall(text) if not is_escaped}
        own = {checks.in_any_case(name, names) for name in written}
        used |= own
        found = {each[0]: each[1] for each in _LOOK_ALIKE.finditer(PLACEHOLDER.sub("{}", text))}
        for spelling, name in found.items():
            # A script may well set rate={rate}, and then read ${rate}.
            is_shell = spelling.startswith("$") and (name in own or name not in names)
            if not is_shell and (hint := checks.suggestion(name, names)):
                yield f"{spelling.strip()} in {place} is no placeholder, and stays as it is{hint}"
    if not isinstance(x, Mapping):
        used = set(names) if "x" in used else used | {f"x[{name}]" for name in used}
    if unused := [f"{{{name}}}" for name in names if name not in used]:
        yield (
            f"neither the command nor a template holds {', '.join(unused)}, so the program never "
            f"sees {'these variables' if unused[1:] else 'this variable'}"
        )
