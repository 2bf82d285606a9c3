"""What a file's first bytes say about its encoding."""

from __future__ import annotations

# The mark of UTF-32 begins like that of UTF-16, so it must come first.
_WITH_MARKS = ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark names. Decoding with it keeps the mark."""
    return next((name for name in _WITH_MARKS if data.startswith("\ufeff".encode(name))), None)


def wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 without a mark by the zero half of each Latin character."""
    for name, halves in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[0:400:2])):
        if 2 * halves.count(0) > len(halves):
            return name
    return None
