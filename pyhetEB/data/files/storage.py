"""From a file's bytes to its content: compression and text encodings."""

import bz2
import codecs
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError

_COMPRESSED = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    **{b"BZh%d" % level: bz2.decompress for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.decompress,
}
_MARKS = {  # UTF-32 first, because its mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def format_suffix(path: Path) -> str:
    """Return the extension that names the format, looking past that of any compression."""
    return (Path(path.stem) if path.suffix.lower() in _COMPRESSED else path).suffix.lower()


def content(path: Path) -> bytes:
    """Return a file's bytes, unpacked if they are compressed."""
    raw = path.read_bytes()
    for signature, unpack in _UNPACKERS.items():
        if raw.startswith(signature):
            return unpack(raw)
    return raw


def as_utf8(raw: bytes) -> tuple[bytes, bool]:
    """Return text as UTF-8 with plain line ends, and whether its code page had to be guessed."""
    guessed = False
    if encoding := _wide_encoding(raw):
        raw = raw.decode(encoding).encode()
    elif not raw.isascii():
        raw = raw.replace(codecs.BOM_UTF8, b"")
        try:
            raw.decode()
        except UnicodeDecodeError:
            raw, guessed = _from_code_page(raw).encode(), True
    raw = raw.rstrip(b"\x00\x1a")  # padding, and the end-of-file mark of old Windows programs
    if b"\x00" in raw:
        if line := raw.count(b"\n", 0, raw.index(b"\x00")):
            raise InputError(
                f"Line {line + 1} has a NUL character, so the file is damaged or is not text. "
                "Remove the character, or export the file again."
            )
        raise InputError(
            "This is not a text file. If it is Stata, Parquet, Feather, Excel or RDS, give it the "
            "extension .dta, .parquet, .feather, .xlsx or .rds."
        )
    for line_end in (b"\r\r\n", b"\r\n", b"\r"):
        raw = raw.replace(line_end, b"\n")
    return raw, guessed


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte beside each digit and delimiter.
    even, odd = raw[0:2000:2], raw[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _from_code_page(raw: bytes) -> str:
    text = raw.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 5 * damaged:
        # One name could then be spelt in both ways, and would make two units.
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"The file is UTF-8 but for a character on line {line}. Retype it, or read the file "
            "with pandas.read_csv(path, encoding=...) and pass the frame."
        )
    # Both give each byte a character of its own, so labels that differ in the file stay apart.
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError:
        return raw.decode("latin-1")
