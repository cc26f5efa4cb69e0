"""Write files whole or not at all, and never over an input."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SIGNALLED = 128  # a shell reports this plus the signal's number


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
    """Write all the files or none.

    Each is drafted beside its destination. If one cannot then be moved into place, those that
    have been are put back.
    """
    drafts = {file: _beside(file) for file in contents}
    # The last move settles the matter, so the last file never has to be put back.
    backups = {file: _beside(file) for file in list(contents)[:-1] if file.exists()}
    moving = False
    with exit_on_signals() as hold_signals:
        try:
            for file, draft in drafts.items():
                with _naming(file):
                    _write_draft(draft, file, contents[file])
                    if file in backups:
                        _keep(file, backups[file])
            hold_signals()
            moving = True
            for file, draft in drafts.items():
                with _naming(file):
                    draft.replace(file)
        finally:
            hold_signals()
            moved = [file for file, draft in drafts.items() if moving and not draft.exists()]
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
            for file in moved if len(moved) < len(drafts) else ():
                if file in backups:
                    backups[file].replace(file)  # if this fails too, the backup is left
                else:
                    file.unlink()
            for backup in backups.values():
                backup.unlink(missing_ok=True)


@contextmanager
def exit_on_signals() -> Iterator[Callable[[], None]]:
    """Make a request to terminate unwind the stack, so that temporary files are removed.

    Once the function that this yields has been called, such a request waits for the block to end.
    A signal that the program handles or ignores is left alone.
    """
    received: list[int] = []
    holding = False

    def hold() -> None:
        nonlocal holding
        holding = True

    def stop(number: int, _: object) -> None:
        received.append(number)
        if not holding:
            hold()
            raise SystemExit(_SIGNALLED + number)

    main = threading.current_thread() is threading.main_thread()  # no other may set a handler
    ours = [each for each in _ENDINGS if main and signal.getsignal(each) == signal.SIG_DFL]
    try:
        for each in ours:
            signal.signal(each, stop)
        yield hold
    finally:
        for each in ours:
            signal.signal(each, signal.SIG_DFL)
        if received:
            raise SystemExit(_SIGNALLED + received[0])


def _beside(file: Path) -> Path:
    return file.with_name(f".heteb-{secrets.token_hex(8)}.tmp")


def _keep(file: Path, backup: Path) -> None:
    try:
        os.link(file, backup)
    except OSError:  # some disks have no hard links
        shutil.copy2(file, backup)


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    """Let an error name the file that was asked for, not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(file)) from error


def _write_draft(draft: Path, file: Path, content: bytes) -> None:
    with draft.open("xb") as stream:
        if file.exists():  # a file that was private stays so
            shutil.copymode(file, draft)
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
