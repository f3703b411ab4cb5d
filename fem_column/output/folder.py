"""An output folder. It knows which files are ours, and only one process writes to it."""

import contextlib
import errno
import fcntl
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, SolveError

MANIFEST, FRAMES = ".fem-column", "frames"
_FRAME_FILE = re.compile(r"(\d{6}|mesh|checkpoint)\.h5(\.part)?")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = " The disk or the quota is full: free some space, then use --resume." * full
        raise SolveError(
            f"{path}: cannot write ({error.strerror or error}).{cure} What was written before is whole."
        ) from None


def partial(path: Path) -> Path:
    return path.with_name(path.name + ".part")


class Folder:
    """The manifest lists our files, and is the lock. The system frees it however we end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._fresh = not (path / MANIFEST).exists()
            self._made = [each for each in (path, *path.parents) if not each.exists()]
            path.mkdir(parents=True, exist_ok=True)
            self._manifest = os.open(path / MANIFEST, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
        except OSError as error:
            raise InputError(
                f"--out {path}: cannot be used as a folder ({error.strerror}). Choose another."
            ) from None
        try:
            fcntl.flock(self._manifest, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._manifest)
            raise InputError(
                f"--out {path}: another run is writing here. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise  # else this file system has no locks to offer
        listed = (path / MANIFEST).read_text(encoding="utf-8", errors="replace").split()
        self.owned = {name for name in listed if re.fullmatch(r"\w[\w.-]*", name)}

    def close(self) -> None:
        """A command that wrote nothing leaves nothing."""
        if self._fresh and not self.owned:
            with contextlib.suppress(OSError):  # someone has put a file there since
                (self.path / MANIFEST).unlink()
                for each in self._made:
                    each.rmdir()
        os.close(self._manifest)

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            taken = (
                self._frames()
                if name == FRAMES and (self.path / name).is_dir()
                else os.path.lexists(self.path / name)
            )
            if taken and name not in self.owned:
                raise InputError(
                    f"--out {self.path}: {name} is there already, and fem-column did not write it. "
                    "Move it, or choose another folder."
                )

    def claim(self, name: str) -> Path:
        if name not in self.owned:
            self.require_free([name])
            with writing(self.path / name):
                os.write(self._manifest, f"{name}\n".encode())
            self.owned.add(name)
        return self.path / name

    def write(self, name: str, content: bytes | str) -> Path:
        """The file appears whole or not at all."""
        path = self.claim(name)
        with writing(path):
            try:
                partial(path).write_bytes(content.encode() if isinstance(content, str) else content)
                partial(path).replace(path)
            finally:
                partial(path).unlink(missing_ok=True)
        return path

    def _frames(self) -> list[Path]:
        found = (self.path / FRAMES).iterdir() if (self.path / FRAMES).is_dir() else ()
        return [path for path in found if _FRAME_FILE.fullmatch(path.name)]

    def remove(self, *names: str) -> None:
        """Our files of these names. They are then no longer ours."""
        gone = [name for name in names if name in self.owned]
        with writing(self.path):
            for name in gone:
                # The last frames go first and the mesh last, so that what is left is always whole.
                frames = sorted(
                    self._frames(),
                    key=lambda p: (not p.name.startswith("mesh"), p.name),
                    reverse=True,
                )
                for path in (
                    frames if name == FRAMES else (self.path / name, partial(self.path / name))
                ):
                    path.unlink(missing_ok=True)
                if (
                    name == FRAMES
                    and (self.path / name).is_dir()
                    and not any((self.path / name).iterdir())
                ):
                    (self.path / name).rmdir()
            if gone:
                self.owned -= set(gone)
                self._rewrite_manifest()

    def _rewrite_manifest(self) -> None:
        # In one write and at the same length, so that a kill cannot leave it half empty.
        text = "".join(f"{name}\n" for name in sorted(self.owned)).encode()
        with open(self.path / MANIFEST, "r+b", buffering=0) as manifest:
            manifest.write(text.ljust(os.fstat(self._manifest).st_size, b"\n"))
            manifest.truncate(len(text))

    def clear(self, keep: Iterable[str] = ()) -> None:
        """Remove an earlier result. A model file stays: it may be the very one that is running."""
        stale = [name for name in self.owned if name not in keep and not name.endswith(".toml")]
        self.remove(
            *sorted(
                stale,
                key=lambda name: (name not in ("fields.xdmf", "summary.json"), name != FRAMES),
            )
        )
