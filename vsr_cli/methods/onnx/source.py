"""Tell what kind of file `--model` names, without running or unpickling any of it."""

import hashlib
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from vsr_cli.errors import VsrError, cause
from vsr_cli.methods.networks.onnx_file import external_files, read_model

_LARGEST_BYTES = 2**31  # of any protocol buffer
_EXPORT = "export it to ONNX, as torch.onnx.export does, and give that file"


def _unreadable(path: Path, error: OSError) -> VsrError:
    return VsrError(f"{path} cannot be opened ({cause(error)}): check its name and permissions")


def _archived_names(path: Path) -> list[str]:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.namelist()
    return []


def _not_onnx(path: Path, head: bytes) -> VsrError:
    is_archive = head.startswith(b"PK") and any(name.endswith(".pkl") for name in _archived_names(path))
    if is_archive or head.startswith(b"\x80"):
        return VsrError(f"{path} is a PyTorch checkpoint, which vsr never loads as it could run code: {_EXPORT}")
    if head[8:10] == b'{"':
        return VsrError(f"{path} is a safetensors file, which holds weights but no network: {_EXPORT}")
    if head.startswith(b"version https://git-lfs"):
        return VsrError(f"{path} is a Git LFS pointer, not the model itself: fetch that with 'git lfs pull'")
    return VsrError(f"{path} is not an ONNX model, or is damaged: give a whole .onnx file")


def _read_onnx(path: Path) -> tuple[bytes, dict[str, str]]:
    with path.open("rb") as file:
        head = file.read(32)
        with suppress(ValueError, LookupError):
            if head.startswith(b"\x08") and path.stat().st_size < _LARGEST_BYTES:  # its first field is its version
                return read_model(head + file.read())
    raise _not_onnx(path, head)


def method_of(path: Path) -> Literal["csc", "fusion", "onnx"]:
    """Return the method that runs a model file."""
    try:
        with path.open("rb") as file:
            if file.read(2) == b"PK" and "kind.npy" in _archived_names(path):
                return "csc"
        return "fusion" if _read_onnx(path)[1].get("vsr_kind") == "fusion" else "onnx"
    except OSError as error:
        raise _unreadable(path, error) from error


@dataclass(frozen=True)
class ModelSource:
    """An ONNX file, the files beside it that hold its weights, and a digest of them all. `name` is as it was given."""

    name: str
    path: Path
    weights: tuple[Path, ...]
    digest: str

    @classmethod
    def read(cls, name: str) -> "ModelSource":
        path = Path(name).expanduser()
        try:
            locations = sorted(map(Path, external_files(_read_onnx(path)[0])))
        except OSError as error:
            raise _unreadable(path, error) from error
        except (ValueError, LookupError, RecursionError) as error:
            raise _not_onnx(path, b"") from error
        for location in locations:
            if location.anchor or ".." in location.parts:
                raise VsrError(f"{path} names weights outside its folder, in {location}: export it again")
            if not (path.parent / location).is_file():
                raise VsrError(f"{path} keeps its weights in {location}, which is missing: put that file beside it")
        weights = tuple(path.absolute().parent / location for location in locations)
        return cls(name, path.absolute(), weights, _digest(path, *weights))

    def check_unchanged(self) -> None:
        if _digest(self.path, *self.weights) != self.digest:
            raise VsrError(f"{self.name} changed while the job was running: run it again")


def _digest(*paths: Path) -> str:
    whole = hashlib.sha256()
    for path in paths:
        try:
            with path.open("rb") as file:
                whole.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise _unreadable(path, error) from error
    return whole.hexdigest()
