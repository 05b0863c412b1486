"""Write results under a temporary name beside their destination, and rename them only when they are whole."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.folders import is_litter, scan_files, scan_folder
from vsr_cli.media.stills import FRAME_SUFFIXES
from vsr_cli.media.write.spool import open_path_spool


def _is_same_file(path: Path, other: Path) -> bool:
    """Say whether two paths name the same file or folder, which need not exist yet."""
    if path.exists() and other.exists():
        return path.samefile(other)
    return path.resolve() == other.resolve()


def _is_empty(folder: Path) -> bool:
    """Say whether a folder holds nothing but litter."""
    return all(is_litter(path) for path in scan_folder(folder))


class Staging(ExitStack):
    """Manages a job's destinations and temporary files, so that no input is overwritten and no half result is left.

    A destination is reserved, then staged, and at last published. Leaving the `with` block removes the temporary files,
    however the job ends.
    """

    def __init__(self, overwrite: bool) -> None:
        super().__init__()
        self._overwrite = overwrite
        self._inputs: list[Path] = []
        self._reserved: dict[Path, bool] = {}  # whether each destination is a folder
        self._staged: dict[Path, Path] = {}  # the temporary path of each destination

    def protect(self, *inputs: Path | None) -> None:
        """Mark files and folders as inputs, which must never be overwritten."""
        self._inputs += [path for path in inputs if path]
        for destination in self._reserved:
            self._check_is_not_input(destination)

    def make_scratch(self, beside: Path | None = None) -> Path:
        """Create an empty temporary folder, next to the path `beside` or else where the system keeps them."""
        with writing(beside or tempfile.gettempdir()):
            parent = beside.absolute().parent if beside else None
            folder = Path(tempfile.mkdtemp(prefix=".vsr-", dir=parent))
        self.callback(shutil.rmtree, folder, ignore_errors=True)
        return folder

    def _make_scratch_for(self, destination: Path) -> Path:
        """Create a temporary folder from which files can be renamed to a destination."""
        if destination.is_dir():  # go inside: it may be a mount point, or have a read-only parent
            return self.make_scratch(beside=destination / "frames")
        return self.make_scratch(beside=destination.resolve())

    def reserve(self, destination: Path, is_folder: bool = False) -> None:
        """Check that a destination may be written, and note it as one of the job's outputs.

        Nothing is left on disk, where it would stay if the job were killed.
        """
        with writing(destination):
            if any(_is_same_file(destination, other) for other in self._reserved):
                raise OptionError(f"{destination} is named for two outputs: give each its own name")
            self._check_may_write(destination, is_folder)
            self._make_scratch_for(destination).rmdir()
        self._reserved[destination] = is_folder

    def stage(self, destination: Path, scratch: Path | None = None) -> Path:
        """Return the temporary path to write in place of a reserved destination. A folder is created there."""
        with writing(destination):
            is_folder = self._reserved[destination]
            scratch = scratch or self._make_scratch_for(destination)
            if is_folder:
                staged = scratch / "frames"
                staged.mkdir()
            else:
                staged = scratch / f"result{destination.suffix.lower()}"
        self._staged[destination] = staged
        return staged

    def claim(self, destination: Path, is_folder: bool = False) -> Path:
        """Reserve a destination, and return the temporary path to write in its place."""
        self.reserve(destination, is_folder)
        return self.stage(destination)

    def _is_protected(self, path: Path) -> bool:
        """Say whether a path is one of the job's inputs."""
        return any(_is_same_file(path, source) for source in self._inputs)

    def _check_is_not_input(self, destination: Path) -> None:
        """Refuse a destination that is an input, or a frame in an input folder."""
        is_frame = destination.suffix.lower() in FRAME_SUFFIXES and destination.is_file()
        if self._is_protected(destination) or (is_frame and self._is_protected(destination.resolve().parent)):
            raise OptionError(f"{destination} is an input of this job, and is never overwritten: name another")

    def _check_may_write(self, destination: Path, is_folder: bool) -> None:
        """Refuse a destination that is an input, is of the wrong kind, or would be overwritten without leave."""
        self._check_is_not_input(destination)
        if not destination.exists():
            return
        if is_folder and not destination.is_dir():
            raise OptionError(f"{destination} is not a folder: name another")
        if not is_folder and not destination.is_file():
            raise OptionError(f"{destination} is not a plain file: name another")
        if self._overwrite or (is_folder and _is_empty(destination)):
            return
        state = "is not empty, and would be filled with numbered files" if is_folder else "already exists"
        raise VsrError(f"{destination} {state}: choose another name, or pass --overwrite")

    def publish(self, destination: Path) -> None:
        """Flush a finished file to disk, and rename it from its temporary path to its destination."""
        staged = self._staged[destination]
        with writing(destination):
            self._check_may_write(destination, is_folder=False)
            with staged.open("rb+") as file:
                os.fsync(file.fileno())
            staged.replace(destination.resolve())

    def publish_folder(self, destination: Path, is_own: Callable[[Path], bool], warn: Warn) -> None:
        """Move finished files from their temporary folder into the destination folder.

        Other files with the same suffixes are deleted there, but only if `is_own` says that an earlier run wrote them.
        """
        staged = self._staged[destination]
        with writing(destination):
            if not destination.exists():
                staged.rename(destination.resolve())
                return
            # Both folders are listed before either changes. The lists are on disk, as each frame is a file.
            with (
                closing(open_path_spool(staged.parent)) as new_files,
                closing(open_path_spool(staged.parent)) as leftovers,
            ):
                suffixes: set[str] = set()
                for file in scan_folder(staged):
                    self._check_may_write(destination / file.name, is_folder=False)
                    new_files.append(file)
                    suffixes.add(file.suffix)
                for file in scan_files(destination, suffixes):
                    if not (staged / file.name).exists():
                        leftovers.append(file)
                for file in new_files:
                    file.replace(destination / file.name)
                self._delete_own_files(leftovers, destination, is_own, warn)

    def _delete_own_files(
        self, files: Iterable[Path], folder: Path, is_own: Callable[[Path], bool], warn: Warn
    ) -> None:
        """Delete those of a folder's files that an earlier run wrote and that are not inputs, and warn of the rest."""
        kept_suffixes: set[str] = set()
        for file in files:
            if is_own(file) and not self._is_protected(file):
                file.unlink()
            else:
                kept_suffixes.add(file.suffix)
        for suffix in sorted(kept_suffixes):
            warn(f"{folder} also holds other {suffix} files, which were left as they are")
