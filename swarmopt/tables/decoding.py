"""The one place where a file's bytes become text."""

from __future__ import annotations

import io
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from swarmopt._core.encodings import marked_encoding, wide_encoding

PathLike: TypeAlias = str | os.PathLike[str]

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_CONTROLS = "".join(map(chr, range(1, 9)))
_INVISIBLE = "\0\x1a\ufeff\u200b\u200e\u200f\u2060"
_PIECE_LENGTH = 2**20
# Invisible marks and padding, a terminal's colour codes, and the fence around a pasted block.
_NOT_CONTENT = re.compile(rf"[{_INVISIBLE}]|\x1b\[[\d;]*m|^```\w*$", re.M)


class ReadingWarning(UserWarning):
    """A file was read under an assumption that its owner should check.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ReadingWarning)  # Raise instead of warning.
    """


def warn(message: str) -> None:
    """Announce an assumption, as from the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReadingWarning, level)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Return the file's text, with plain line ends and without invisible marks.

    A byte-order mark decides the encoding, else ``encoding``. Without either the file is UTF-16 if
    it looks so, else UTF-8 if it is valid, else Windows-1252, with a warning.
    """
    return "".join(read_pieces(path, encoding))


def read_pieces(path: PathLike, encoding: str | None = None) -> Iterator[str]:
    """Yield the text of ``read_text`` in runs of whole lines, which need little memory."""
    lines_before, has_warned = 0, False
    for piece in _decode(path, encoding):
        text = _plain_lines(piece)
        if _holds_any(text, _CONTROLS):
            raise ValueError(f"{path}: is not a text file")
        if not text.isascii() and (stray := _STRAY_BYTE.search(text)):
            # Only the stray bytes change, as a file may have been edited in two encodings.
            text, index = _STRAY_BYTE.sub(_as_windows, text), text.count("\n", 0, stray.start())
            if not has_warned:
                shown = text.split("\n")[index].strip()[:60]
                warn(
                    f"{path}, line {lines_before + index + 1}: not UTF-8, so read as "
                    f"Windows-1252: {shown!r}. If that is wrong, give the encoding"
                )
            has_warned = True
        lines_before += text.count("\n")
        if _holds_any(text, f"{_INVISIBLE}\x1b`"):
            text = _NOT_CONTENT.sub("", text)
        yield unicodedata.normalize("NFC", text)


def _decode(path: PathLike, encoding: str | None) -> Iterator[str]:
    data = Path(path).read_bytes()
    if data.startswith(WORKBOOKS):
        raise ValueError(f"{path}: is a workbook or an archive, not text; save it as CSV")
    known = marked_encoding(data) or encoding or wide_encoding(data)
    errors = "strict" if known else "surrogateescape"
    try:
        stream = io.TextIOWrapper(io.BytesIO(data), known or "utf-8", errors, newline="")
    except LookupError:
        raise ValueError(f"encoding: got {encoding!r}; must be a name such as 'cp1252'") from None
    try:
        while piece := stream.read(_PIECE_LENGTH) + stream.readline():
            yield piece
    except UnicodeError:
        valid = data.decode(stream.encoding, "replace").partition("\N{REPLACEMENT CHARACTER}")[0]
        line = _plain_lines(valid).count("\n") + 1
        raise ValueError(f"{path}, line {line}: is not valid {known}") from None


def _holds_any(text: str, characters: str) -> bool:
    return any(character in text for character in characters)  # Far faster than a pattern.


def fold(word: str) -> str:
    """Return what is left of a name without its case, spaces, hyphens and underscores."""
    return re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", word)).casefold()


def _plain_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _as_windows(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", errors="replace")
