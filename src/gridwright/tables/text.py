"""Bytes to text, for every text file that a user saves."""

import codecs
from pathlib import Path

from gridwright.errors import bad_input

MOST_FILE_BYTES = 200 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shown(path: Path) -> str:
    """A path as messages give it: from the working folder, if it lies inside."""
    here = Path.cwd()
    return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()


def read_bytes(path: Path, most: int = MOST_FILE_BYTES) -> bytes:
    """A file's content, unless it is missing or too large."""
    try:
        if path.stat().st_size > most:
            raise bad_input(shown(path), f"the file is above the limit of {most >> 20} MB")
        return path.read_bytes()
    except OSError as error:
        raise bad_input(shown(path), f"cannot be read: {error.strerror}") from None


def read_text(
    path: Path, code_page: str | None = None, most: int = MOST_FILE_BYTES
) -> tuple[str, str]:
    """A file's text with `\\n` line ends, and the encoding that it was in."""
    data = read_bytes(path, most)
    encoding = _unicode_encoding(data) or code_page or "cp1252"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        message = f"this is not {encoding} text; save it as UTF-8, or set read.encoding"
        raise bad_input(shown(path), message, data.count(b"\n", 0, error.start) + 1) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise bad_input(
            shown(path), "this is not a text file", text.count("\n", 0, text.index("\0")) + 1
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) // 4:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"
