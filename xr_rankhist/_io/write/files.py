"""Write a file or a folder whole, or not at all."""

import contextlib
import errno
import itertools
import os
import shutil
import signal
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

# Ctrl-C, the end of a batch job, and a closed terminal.
_ENDINGS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
# A full disk, a quota, and a limit on the size of a file.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place and permissions of ``path`` on success."""
    require_replaceable(path)
    target = Path(path).expanduser().resolve()
    with scratch_beside(target) as scratch:
        draft = scratch / target.name
        with failures_named(path, draft):
            yield draft
        require_replaceable(path)
        with endings_held(), failures_named(path, draft):
            _copy_permissions(target, draft)
            _replace(target, draft)


@contextlib.contextmanager
def failures_named(path: str | os.PathLike[str], draft: Path) -> Iterator[None]:
    """Let a failure to write ``draft`` name the user's ``path`` and the system's reason."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # netCDF4 raises both
        cause = _lack_of_room(draft) or error
        number, reason = getattr(cause, "errno", None), getattr(cause, "strerror", None) or cause
        cure = "Make room, or choose another path" if number in _NO_ROOM else "Choose another path"
        kind = type(OSError(number, reason))  # such as PermissionError
        named = kind(f"Cannot write {os.fspath(path)!r}: {str(reason).rstrip('.')}. {cure}.")
        named.errno = number
        raise named from error


def _lack_of_room(draft: Path) -> OSError | None:
    """Try to add to the draft, since HDF5 calls a full disk "HDF error" or "Permission denied"."""
    try:
        with (draft / "trial" if draft.is_dir() else draft).open("ab") as file:
            file.write(os.urandom(2**20))  # zeros take no room where files are compressed
    except OSError as error:
        return error if error.errno in _NO_ROOM else None
    return None


@contextlib.contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """A hidden folder on the file system of ``target``, which is removed whatever happens."""
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {str(target.parent)!r} does not exist. Create it first."
        )
    scratch = None
    try:
        try:
            with endings_held():
                scratch = Path(tempfile.mkdtemp(prefix=f".{target.name[:40]}.", dir=target.parent))
        except OSError as error:
            raise PermissionError(
                f"Cannot write {target.name!r} in the folder {str(target.parent)!r}: "
                f"{error.strerror}. Choose another."
            ) from None
        yield scratch
    finally:
        if scratch is not None:
            with endings_held():
                shutil.rmtree(scratch, ignore_errors=True)


def require_replaceable(path: str | os.PathLike[str]) -> None:
    """Refuse a device, a pipe or anything write-protected, which a rename would not respect."""
    target, name = Path(path).expanduser(), repr(os.fspath(path))
    try:  # from Python 3.14 on, exists() hides other errors, such as a name that is too long
        target.stat()
    except (FileNotFoundError, NotADirectoryError):
        return
    if not (target.is_file() or target.is_dir()):
        raise FileExistsError(f"{name} is a device, a pipe or a socket. Choose another path.")
    for part in (target, *(part for part in target.rglob("*") if not part.is_symlink())):
        # The bits are read too, since access() lets a superuser write anything.
        if not (part.stat().st_mode & 0o222 and os.access(part, os.W_OK)):
            raise PermissionError(f"{str(part)!r} is write-protected. Choose another path.")
    place = target.resolve()
    folder = place.parent.stat()
    owners = (0, folder.st_uid, place.stat().st_uid)
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in owners:
        raise PermissionError(f"{name} belongs to another user. Choose another path.")
    if os.path.ismount(place):
        raise PermissionError(f"{name} is a mount point. Choose another path.")


def free_name(path: Path) -> Path:
    """The first of name.1.suffix, name.2.suffix, ... that is not taken."""
    names = (path.with_name(f"{path.stem}.{i}{path.suffix}") for i in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


@contextlib.contextmanager
def on_ending(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Let ``handler`` take each signal that ends a job, unless it is ignored, as under nohup."""
    before = {}
    try:
        if threading.current_thread() is threading.main_thread():
            for number in _ENDINGS:
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    before[number] = signal.signal(number, handler)
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextlib.contextmanager
def endings_held() -> Iterator[None]:
    """Put off those signals until the block is over."""
    received: list[int] = []
    try:
        with on_ending(lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def _copy_permissions(target: Path, draft: Path) -> None:
    """Give each part of the draft the mode, owner and access list of the part it replaces."""
    for new in (draft, *draft.rglob("*")):
        old = target / new.relative_to(draft)
        if not old.exists() or old.is_dir() != new.is_dir():
            continue
        with contextlib.suppress(OSError, AttributeError):  # not everyone may give a file away
            os.chown(new, -1, old.stat().st_gid)
            os.chown(new, old.stat().st_uid, -1)
        with contextlib.suppress(OSError):  # some file systems have no permissions
            shutil.copystat(old, new)
            os.utime(new)


def _replace(target: Path, draft: Path) -> None:
    if not (draft.is_dir() and target.exists()):
        draft.replace(target)
        return
    previous = target.rename(draft.with_name("old" if draft.name != "old" else "older"))
    try:  # a rename cannot replace a folder in one step
        draft.replace(target)
    except OSError:
        previous.rename(target)
        raise
