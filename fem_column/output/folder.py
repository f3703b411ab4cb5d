"""An output folder. It knows which files are ours, and only one process writes to it."""

import errno
import fcntl
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, SolveError

MANIFEST, FRAMES, INDEX = ".fem-column", "frames", "fields.xdmf"
_FRAME_FILE = re.compile(r"(\.fem-column-)?(\d{6}|mesh|checkpoint)\.h5")
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"{path}: cannot write ({error.strerror or error})."
        if error.errno in _FULL:
            message += " The disk or the quota is full: free some space, then try again"
            message += " (a run or a study with --resume)."
        raise SolveError(f"{message} What was written before is whole.") from None


def partial(path: Path) -> Path:
    """Where a file is written before it is moved into place. No user has a file of this name."""
    return path.with_name(f"{MANIFEST}-{path.name}")


def _locked_manifest(path: Path) -> int:
    """The system frees the lock however we end, so it never goes stale."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        manifest = os.open(path / MANIFEST, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
    except OSError as error:
        raise InputError(
            f"--out {path}: cannot be used as a folder ({error.strerror}). Choose another."
        ) from None
    try:
        fcntl.flock(manifest, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(manifest)
        raise InputError(
            f"--out {path}: another run is writing here. Wait for it, or choose another folder."
        ) from None
    except OSError:
        pass  # A file system without locks. Each has its own errno for that, such as 524.
    return manifest


class Folder:
    """The manifest lists our files, and is the lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._fresh = not os.path.exists(path / MANIFEST)
        self._made = [each for each in (path, *path.parents) if not os.path.exists(each)]
        self._manifest = _locked_manifest(path)
        listed = (path / MANIFEST).read_text(encoding="utf-8", errors="replace").split()
        self.owned = {name for name in listed if re.fullmatch(r"\w[\w.-]*", name)}

    def close(self) -> None:
        """A command that wrote nothing leaves nothing."""
        if self._fresh and not self.owned:
            with suppress(OSError):  # someone has put a file there since
                (self.path / MANIFEST).unlink()
                for each in self._made:
                    each.rmdir()
        os.close(self._manifest)

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.owned and self._is_taken(name):
                raise InputError(
                    f"--out {self.path}: {name} is there already, and fem-column did not write it. "
                    "Move it, or choose another folder."
                )

    def require_apart(self, inputs: Iterable[Path]) -> None:
        """A new result replaces our files, so none of them may be what the command reads."""
        ours = [self.path / name for name in self.owned] + self._frames() * (FRAMES in self.owned)
        for path in filter(os.path.exists, inputs):
            if any(each.exists() and each.samefile(path) for each in ours):
                raise InputError(
                    f"--out {self.path}: the new result would replace {path}, which this command "
                    "reads. Choose another --out, or copy the file elsewhere."
                )

    def _is_taken(self, name: str) -> bool:
        if name == FRAMES and (self.path / name).is_dir():
            return bool(self._frames())
        return os.path.lexists(self.path / name)

    def claim(self, name: str) -> Path:
        if name not in self.owned:
            self.require_free([name])
            with writing(self.path / name):
                os.write(self._manifest, f"{name}\n".encode())
            self.owned.add(name)
        return self.path / name

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """A path to write to. The file then appears under its name, whole or not at all."""
        path = self.claim(name)
        with writing(path):
            try:
                yield partial(path)
                partial(path).replace(path)
            finally:
                partial(path).unlink(missing_ok=True)
                if not path.exists():
                    self._disown([name])

    def write(self, name: str, content: bytes | str) -> Path:
        with self.replacing(name) as path:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path / name

    def remove(self, *names: str) -> None:
        """Our files of these names. They are then no longer ours."""
        gone = [name for name in names if name in self.owned]
        with writing(self.path):
            for name in gone:
                if name == FRAMES:
                    self.remove_frames()
                    with suppress(OSError):  # it holds other files, or is the user's link
                        (self.path / FRAMES).rmdir()
                else:
                    (self.path / name).unlink(missing_ok=True)
                    partial(self.path / name).unlink(missing_ok=True)
            if gone:
                self._disown(gone)

    def remove_frames(self, keep: Iterable[str] = ()) -> None:
        """The last go first and the mesh last, so that what is left is always whole."""
        doomed = {path.name for path in self._frames()} - set(keep)
        for name in sorted(doomed, key=lambda name: (name != "mesh.h5", name), reverse=True):
            (self.path / FRAMES / name).unlink(missing_ok=True)

    def clear(self, keep: Iterable[str] = ()) -> None:
        """Remove an earlier result. A model file stays: it may be the very one that is running."""
        stale = {name for name in self.owned if not name.endswith(".toml")} - set(keep)
        # What points to other files goes before them.
        self.remove(*sorted(stale, key=lambda name: name not in (INDEX, "summary.json")))

    def _frames(self) -> list[Path]:
        found = (self.path / FRAMES).iterdir() if (self.path / FRAMES).is_dir() else ()
        return [path for path in found if _FRAME_FILE.fullmatch(path.name)]

    def _disown(self, names: Iterable[str]) -> None:
        self.owned -= set(names)
        text = "".join(f"{name}\n" for name in sorted(self.owned)).encode()
        # In one write and at the same length, so that a kill cannot leave it half empty.
        with open(self.path / MANIFEST, "r+b", buffering=0) as manifest:
            manifest.write(text.ljust(os.fstat(self._manifest).st_size, b"\n"))
            manifest.truncate(len(text))
