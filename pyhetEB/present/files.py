"""Write files whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError


def destination(path: str | os.PathLike[str]) -> Path:
    """Return the file that ``path`` leads to, through any links, if it can be written."""
    name = os.fspath(path)
    file = Path(os.path.realpath(os.path.expanduser(name)))
    if not file.parent.is_dir():
        raise InputError(f"Cannot write {name}: there is no folder {file.parent}. Make it first.")
    if file.exists() and not file.is_file():
        raise InputError(f"Cannot write {name}: it is a folder or a device. Name a file.")
    if not os.access(file.parent, os.W_OK) or (file.exists() and not os.access(file, os.W_OK)):
        raise InputError(f"Cannot write {name}: it or its folder is read-only. Choose another.")
    return file


def overlaps(output: Path, source: Path) -> bool:
    """Whether writing ``output`` would change ``source``, which may be a folder of files."""
    # Comparing the files themselves sees through links, and through case on disks that ignore it.
    places = [place for place in (output, *output.parents) if place.exists()]
    return source.exists() and any(place.samefile(source) for place in places)


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its destination, and move them into place once all are on disk."""
    drafts = {file: file.with_name(f".heteb-{secrets.token_hex(8)}.tmp") for file in contents}
    try:
        for file, draft in drafts.items():
            _write_draft(draft, file, contents[file])
        for file, draft in drafts.items():
            draft.replace(file)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _write_draft(draft: Path, file: Path, content: bytes) -> None:
    try:
        with draft.open("xb") as stream:
            if file.exists():  # a file that was private stays so
                shutil.copymode(file, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:  # name the file that was asked for, not the draft
        raise OSError(error.errno, error.strerror, str(file)) from error
