"""Any text file, compressed or in any encoding, as a plain UTF-8 file."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayeslag.data import limits
from bayeslag.errors import InputError

BLOCK = 1 << 22
COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
BYTE_ORDER_MARKS = {  # UTF-32's begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python's "surrogateescape" leaves byte b that is not UTF-8 as the code point 0xDC00 + b.
WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def as_utf8(path: Path, encoding: str | None, scratch: Path, notes: list[str]) -> Path:
    """`path` itself if it is plain UTF-8, else a copy in the folder `scratch`."""
    with path.open("rb") as file:
        magic = file.read(8)
    for prefix, opener in COMPRESSIONS.items():
        if magic.startswith(prefix):
            with unpacking(), opener(path, "rb") as packed:
                path = spool(packed, scratch / "unpacked")
    encoding = encoding or marked_encoding(next(blocks(path), b""))
    if encoding is None and _is_utf8(path):
        return path
    copy = scratch / "decoded"
    with copy.open("w", encoding="utf-8", errors="replace", newline="") as out:
        out.writelines(_western(path) if encoding is None else _decode(path, encoding))
    notes.append(encoding_note(encoding))
    return copy


def encoding_note(encoding: str | None) -> str:
    return (
        f"Decoded the text as {encoding}."
        if encoding
        else "The text is not UTF-8 and was read as Windows-1252. If a name looks wrong, "
        "pass --encoding."
    )


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"The compressed file is damaged: {error}.") from error


@contextmanager
def decoding(encoding: str) -> Iterator[None]:
    try:
        yield
    except LookupError as error:
        raise InputError(f"--encoding: {encoding!r} is not an encoding.") from error
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding}. Pass another --encoding, or save it as UTF-8."
        ) from error


def spool(stream: Any, target: Path) -> Path:
    """Copy a stream of unknown length to a file, within the limit on size."""
    with target.open("wb") as out:
        while block := stream.read(BLOCK):
            out.write(block.encode() if isinstance(block, str) else block)
            limits.require_bytes(out.tell())
    return target


def blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(BLOCK):
            yield block


def marked_encoding(start: bytes) -> str | None:
    start = start[:4096]
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every second byte.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > max(4, len(start) / 20):
        raise InputError(
            "The file is not a table: it is neither text, xlsx, Parquet, Stata nor .npy."
        )
    return None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in blocks(path):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _decode(path: Path, encoding: str, errors: str = "strict") -> Iterator[str]:
    with decoding(encoding), path.open(encoding=encoding, errors=errors, newline="") as file:
        while text := file.read(BLOCK):
            yield text


def _western(path: Path) -> Iterator[str]:
    line = 1
    for text in _decode(path, "utf-8", "surrogateescape"):
        yield as_western(text, line)
        line += text.count("\n")


def as_western(text: str, line: int) -> str:
    """UTF-8 where it is valid and Windows-1252 elsewhere, as in a file edited on two systems."""
    # Western words have an accent here and there. A run of them is another script.
    if run := re.search("[^\x00-\x7f]{3}[\udc80-\udcff]|[\udc80-\udcff][^\x00-\x7f]{3}", text):
        line += text.count("\n", 0, run.start())
        raise InputError(
            f"Line {line} is neither UTF-8 nor Western European text. Name its code page "
            "with --encoding (such as cp1251, gbk, shift_jis or cp949), or save it as UTF-8."
        )
    return text if text.isascii() else text.translate(WESTERN)
