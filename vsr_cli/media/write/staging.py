"""Results are made under a temporary name beside their destination, and renamed only when whole."""

import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.folders import is_litter, list_files
from vsr_cli.media.stills import FRAME_SUFFIXES


def _is_same(path: Path, other: Path) -> bool:
    return path.samefile(other) if path.exists() and other.exists() else path.resolve() == other.resolve()


class Staging(ExitStack):
    """Guards a job's destinations, and removes its temporary files however the job ends."""

    def __init__(self, overwrite: bool) -> None:
        super().__init__()
        self._overwrite = overwrite
        self._inputs: list[Path] = []
        self._reserved: dict[Path, bool] = {}  # whether each is a folder
        self._staged: dict[Path, Path] = {}

    def protect(self, *inputs: Path | None) -> None:
        """Name files and folders that must never be overwritten."""
        self._inputs += [path for path in inputs if path]
        for destination in self._reserved:
            self._refuse_an_input(destination)

    def scratch(self, beside: Path | None = None) -> Path:
        """Return a new, empty folder."""
        with writing(beside or tempfile.gettempdir()):
            folder = Path(tempfile.mkdtemp(prefix=".vsr-", dir=beside and beside.absolute().parent))
        self.callback(shutil.rmtree, folder, ignore_errors=True)
        return folder

    def _scratch_for(self, destination: Path) -> Path:
        # Inside an existing folder, which may be a mount point or have a read-only parent.
        return self.scratch(destination / "frames" if destination.is_dir() else destination.resolve())

    def reserve(self, destination: Path, is_folder: bool = False) -> None:
        """Check that a destination may be written. Nothing is left there for a killed job to forget."""
        with writing(destination):
            if any(_is_same(destination, other) for other in self._reserved):
                raise OptionError(f"{destination} is named for two outputs: give each its own name")
            self._check(destination, is_folder)
            self._scratch_for(destination).rmdir()
        self._reserved[destination] = is_folder

    def stage(self, destination: Path, scratch: Path | None = None) -> Path:
        """Return the path to write in a reserved destination's stead."""
        with writing(destination):
            is_folder, scratch = self._reserved[destination], scratch or self._scratch_for(destination)
            staged = scratch / ("frames" if is_folder else f"result{destination.suffix.lower()}")
            if is_folder:
                staged.mkdir()
        self._staged[destination] = staged
        return staged

    def claim(self, destination: Path, is_folder: bool = False) -> Path:
        self.reserve(destination, is_folder)
        return self.stage(destination)

    def _refuse_an_input(self, destination: Path) -> None:
        is_frame = destination.suffix.lower() in FRAME_SUFFIXES and destination.is_file()
        for source in self._inputs:
            if _is_same(destination, source) or (is_frame and _is_same(destination.resolve().parent, source)):
                raise OptionError(f"{destination} is an input of this job, and is never overwritten: name another")

    def _check(self, destination: Path, is_folder: bool) -> None:
        self._refuse_an_input(destination)
        if not destination.exists():
            return
        if not (destination.is_dir() if is_folder else destination.is_file()):
            raise OptionError(f"{destination} is not a {'folder' if is_folder else 'plain file'}: name another")
        if not self._overwrite and not (is_folder and all(map(is_litter, destination.iterdir()))):
            state = "is not empty, and would be filled with numbered files" if is_folder else "already exists"
            raise VsrError(f"{destination} {state}: choose another name, or pass --overwrite")

    def publish(self, destination: Path) -> None:
        """Give a finished file its name."""
        with writing(destination):
            self._check(destination, is_folder=False)
            with self._staged[destination].open("rb+") as file:
                os.fsync(file.fileno())
            self._staged[destination].replace(destination.resolve())

    def publish_folder(self, destination: Path, is_own: Callable[[Path], bool], warn: Warn) -> None:
        """Move finished files into their folder. Of the files already there, only an earlier run's are deleted."""
        staged = self._staged[destination]
        with writing(destination):
            if not destination.exists():
                staged.rename(destination.resolve())
                return
            fresh = {file.name: file for file in staged.iterdir()}
            for name in fresh:
                self._check(destination / name, is_folder=False)
            for name, file in fresh.items():
                file.replace(destination / name)
            older = list_files(destination, {file.suffix for file in fresh.values()})
            for file in (file for file in older if file.name not in fresh):
                if is_own(file) and not any(_is_same(file, source) for source in self._inputs):
                    file.unlink()
                else:
                    warn(f"{destination} also holds other {file.suffix} files, which were left as they are")
