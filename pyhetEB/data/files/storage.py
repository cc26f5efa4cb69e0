"""From a file's bytes to its content: compression and text encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any

from ...errors import InputError
from ..memory import in_words, memory_limit

_COMPRESSED = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_COPIES = 4  # reading a table holds its bytes, their decoding, its cells and its columns at once
_CHUNK = 2**22
_MARKS = {  # UTF-32 first, because its mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Stored:
    """A file on disk, or the one called `member` inside it if it is a zip."""

    path: Path
    member: str | None = None

    @property
    def suffix(self) -> str:
        """The extension that names the format, looking past that of any compression."""
        name = PurePath(self.member or self.path)
        return (PurePath(name.stem) if name.suffix.lower() in _COMPRESSED else name).suffix.lower()

    def content(self) -> bytes:
        """Return the bytes, unpacked if they are compressed."""
        if self.member is None:
            raw = self.path.read_bytes()
        else:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as stream:
                raw = unpacked(stream)
        for signature, unpack in _UNPACKERS.items():
            if raw.startswith(signature):
                with unpack(io.BytesIO(raw)) as stream:
                    return unpacked(stream)
        return raw

    def opened(self) -> str | io.BytesIO:
        """Return what a library can read: the path if it can, so that it loads only a part."""
        if self.member is None and self.path.suffix.lower() not in _COMPRESSED:
            return str(self.path)
        return io.BytesIO(self.content())


def unpacked(stream: IO[bytes]) -> bytes:
    """Read a compressed stream, giving up as soon as it is too large to use."""
    whole, limit = io.BytesIO(), memory_limit() // _COPIES
    while chunk := stream.read(_CHUNK):
        if whole.tell() + len(chunk) > limit:
            whole.close()  # or the traceback would hold it
            raise too_large(f"It unpacks to more than the limit of {in_words(limit)}, a quarter of")
        whole.write(chunk)
    return whole.getvalue()


def too_large(cause: str) -> InputError:
    """Return the error for a file that memory cannot hold."""
    return InputError(
        f"{cause} the {in_words(memory_limit())} of memory here. Keep only the rows and columns in "
        "use, or fit it from Python as a Dask frame."
    )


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
            "This is not a text file. Give it the extension of its format, such as .xlsx, .dta, "
            ".sav, .rds or .parquet."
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
            f"The file is UTF-8 but for a character on line {line}. Retype it, and save the file "
            "as UTF-8."
        )
    # Both give each byte a character of its own, so labels that differ in the file stay apart.
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError:
        return raw.decode("latin-1")
