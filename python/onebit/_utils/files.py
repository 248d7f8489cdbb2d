"""Hashing files, and writing them whole or not at all, with respect for their permissions."""

import contextlib
import hashlib
import os
import secrets
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_ACCESS_LIST = "system.posix_acl_access"
_HASHED_BYTES = 1 << 18  # at a time


def hex_digest(file: BinaryIO, algorithm: str) -> str:
    """The hash of the rest of an open file. `hashlib.file_digest` needs Python 3.11."""
    digest = hashlib.new(algorithm)
    while piece := file.read(_HASHED_BYTES):
        digest.update(piece)
    return digest.hexdigest()


def check_writable(path: PathLike) -> Path:
    """Refuse an output path that cannot be written, before any long work is spent on it."""
    target = Path(path)
    real = Path(os.path.realpath(target))
    folder = real.parent if target.is_symlink() else target.parent
    if target.is_dir():
        raise ValueError(f"cannot write {target}: it is a folder")
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {target}: the folder {folder} does not exist")
    if real.is_symlink():
        raise ValueError(f"cannot write {target}: its symbolic links form a loop")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {target}: it is not a regular file")
    if _is_read_only(target):
        raise PermissionError(
            f"cannot write {target}: it is read-only. Choose another name, or make it writable"
        )
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"cannot write {target}: the folder {folder} is read-only")
    return target


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield an empty file with the same suffix, which replaces `path` if the body succeeds.

    It takes the permissions of the file that it replaces, even if the body removes that, and is
    private until then. A symbolic link keeps pointing to it.
    """
    target = check_writable(path).resolve()
    earlier = _Permissions.of(target)
    temporary = target.with_name(f".partial-{secrets.token_hex(4)}{Path(path).suffix}")
    temporary.touch(0o666 if earlier is None else 0o600, exist_ok=False)
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        if permissions := _Permissions.of(check_writable(target)) or earlier:
            permissions.give_to(temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def remove_unless_read_only(path: Path) -> None:
    """Delete a file that has served its purpose, unless its owner wants it kept."""
    if not _is_read_only(path):
        path.unlink(missing_ok=True)


def _is_read_only(path: Path) -> bool:
    """The mode counts too, because root has access to everything."""
    return path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


@dataclass(frozen=True)
class _Permissions:
    status: os.stat_result
    access_list: bytes | None

    @classmethod
    def of(cls, path: Path) -> "_Permissions | None":
        if not path.exists():
            return None
        access_list = None
        with contextlib.suppress(OSError, AttributeError):  # it has none, or this is not Linux
            access_list = os.getxattr(path, _ACCESS_LIST)
        return cls(path.stat(), access_list)

    def give_to(self, path: Path) -> None:
        """As far as this user and the file system allow."""
        for owner, group in ((-1, self.status.st_gid), (self.status.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(path, owner, group)
        mode, access_list = stat.S_IMODE(self.status.st_mode), self.access_list
        if path.stat().st_gid != self.status.st_gid:  # another group gets no more than everyone
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
            access_list = None
        with contextlib.suppress(OSError, AttributeError):
            if access_list is None:
                os.removexattr(path, _ACCESS_LIST)  # one that the folder handed down
            else:
                os.setxattr(path, _ACCESS_LIST, access_list)
        with contextlib.suppress(OSError):  # FAT and some network shares have no modes
            path.chmod(mode)
