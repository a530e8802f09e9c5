"""The one place where the bytes of a file become text."""

import codecs
import gzip
import logging
import re
import zipfile
import zlib
from io import BufferedIOBase
from os import PathLike
from typing import IO

from bruc.errors import InputError

log = logging.getLogger(__name__)

MOST_UNPACKED_BYTES = 2**31

# The mark of UTF-32 LE begins with that of UTF-16 LE, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | PathLike[str], encoding: str | None = None) -> str:
    """The text of a file, gzipped or not, with no byte-order mark and with "\\n" ending its lines.

    A byte-order mark decides the encoding, then `encoding`, then UTF-16 or UTF-8 if the bytes are that.
    Anything else is read as Windows-1252 with a warning, since no file says which code page it is in.
    """
    text = _decode(read_bytes(path), encoding, path)
    if "\0" in text:
        raise InputError("this is not a text file", "Save it as text in UTF-8.", file=path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def read_bytes(path: str | PathLike[str]) -> bytes:
    """The content of a file, unpacked if it is gzipped or is the only file of a .zip."""
    try:
        with open(path, "rb") as file:
            if file.peek(2).startswith(b"\x1f\x8b"):
                with gzip.open(file) as packed:
                    content = _unpacked(packed)
            elif member := only_member(path):
                with zipfile.ZipFile(file) as archive, archive.open(member) as entry:
                    content = _unpacked(entry)
            else:
                return file.read()
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the path.", file=path) from None
    except IsADirectoryError:
        raise InputError("this is a folder", "Give the path of a file.", file=path) from None
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be read: {reason}", file=path) from None
    if len(content) > MOST_UNPACKED_BYTES:
        problem = f"the file unpacks to more than {MOST_UNPACKED_BYTES:,} bytes"
        raise InputError(problem, "Keep only the columns that are needed, or use Parquet.", file=path)
    return bytes(content)


def only_member(path: str | PathLike[str]) -> str | None:
    """The name of the file in a .zip that holds just one."""
    if not str(path).lower().endswith(".zip"):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    except (OSError, zipfile.BadZipFile):
        return None
    return names[0] if len(names) == 1 else None


def _unpacked(packed: IO[bytes] | BufferedIOBase) -> bytearray:
    content = bytearray()
    while len(content) <= MOST_UNPACKED_BYTES and (chunk := packed.read(2**24)):
        content += chunk
    return content


def _decode(content: bytes, encoding: str | None, path: str | PathLike[str]) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    try:
        return content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    except (LookupError, ValueError):
        remedy = "Use a name such as utf-8, cp1252, latin-1 or shift_jis."
        raise InputError(f"'{encoding}' is not a text encoding", remedy, key=("encoding",)) from None
    line = content.count(b"\n", 0, start) + 1
    remedy = "Save the file as UTF-8; a data entry can name its code page with `encoding` instead."
    if known or b"\0" in content:
        raise InputError(f"the text is not valid {known or 'UTF-8'}", remedy, file=path, place=f"line {line}")
    lenient = content.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd"):
        problem = "the text is UTF-8 elsewhere, but not here"
        raise InputError(problem, f"Retype that line. Or: {remedy}", file=path, place=f"line {line}")
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        problem = "the text is neither UTF-8 nor Windows-1252"
        raise InputError(problem, remedy, file=path, place=f"line {line}") from None
    sample = text[max(start - 12, 0) : start + 12]
    log.warning(f"{path}, line {line}: not UTF-8, so read as Windows-1252: {sample!r}. If wrong: {remedy}")
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits, separators and Latin letters leave every other byte of UTF-16 zero."""
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8 or min(even, odd) > max(even, odd) // 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
