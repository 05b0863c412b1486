"""Identify the file that `--model` names, without running or unpickling any of it."""

import hashlib
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from vsr_cli.errors import VsrError, describe_cause
from vsr_cli.methods.networks.onnx_file import find_external_files, read_model

_MAX_PROTOBUF_BYTES = 2**31
_HEAD_BYTES = 32
_ONNX_START = b"\x08"  # the tag of its first field, which is its version
_ZIP_START = b"PK"
_PICKLE_START = b"\x80"
_EXPORT_ADVICE = "export it to ONNX, as torch.onnx.export does, and give that file"


def _explain_unreadable(path: Path, error: OSError) -> VsrError:
    """Return the error for a file that cannot be opened."""
    return VsrError(f"{path} cannot be opened ({describe_cause(error)}): check its name and permissions")


def _list_archive(path: Path) -> list[str]:
    """Return the names of the files in a zip archive, or no names if it is not one."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.namelist()
    return []


def _explain_not_onnx(path: Path, head: bytes) -> VsrError:
    """Return the error for a file that is not ONNX. It says what the file is, if its first bytes show that."""
    is_zipped_pickle = head.startswith(_ZIP_START) and any(name.endswith(".pkl") for name in _list_archive(path))
    if is_zipped_pickle or head.startswith(_PICKLE_START):
        return VsrError(f"{path} is a PyTorch checkpoint, which vsr never loads as it could run code: {_EXPORT_ADVICE}")
    if head[8:10] == b'{"':  # a length of eight bytes, and then JSON
        return VsrError(f"{path} is a safetensors file, which holds weights but no network: {_EXPORT_ADVICE}")
    if head.startswith(b"version https://git-lfs"):
        return VsrError(f"{path} is a Git LFS pointer, not the model itself: fetch that with 'git lfs pull'")
    return VsrError(f"{path} is not an ONNX model, or is damaged: give a whole .onnx file")


def _read_onnx(path: Path) -> tuple[bytes, dict[str, str]]:
    """Return an ONNX file's encoded graph and its metadata, or raise an error that says what else the file is."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        with suppress(ValueError, LookupError):
            if head.startswith(_ONNX_START) and path.stat().st_size < _MAX_PROTOBUF_BYTES:
                return read_model(head + file.read())
    raise _explain_not_onnx(path, head)


def find_method_name(path: Path) -> Literal["csc", "fusion", "onnx"]:
    """Return the name of the method that runs a model file."""
    try:
        with path.open("rb") as file:
            if file.read(len(_ZIP_START)) == _ZIP_START and "kind.npy" in _list_archive(path):
                return "csc"
        _, metadata = _read_onnx(path)
    except OSError as error:
        raise _explain_unreadable(path, error) from error
    return "fusion" if metadata.get("vsr_kind") == "fusion" else "onnx"


@dataclass(frozen=True)
class ModelSource:
    """An ONNX file, the files beside it that hold its weights, and a checksum of them all.

    `name` is the path as the user gave it.
    """

    name: str
    path: Path
    weights: tuple[Path, ...]
    digest: str

    @classmethod
    def read(cls, name: str) -> "ModelSource":
        """Check that a file is an ONNX model with all its weights beside it, and compute their checksum."""
        path = Path(name).expanduser()
        try:
            # The graph is given no name, so that its memory is freed at once.
            locations = sorted(map(Path, find_external_files(_read_onnx(path)[0])))
        except OSError as error:
            raise _explain_unreadable(path, error) from error
        except (ValueError, LookupError, RecursionError) as error:
            raise _explain_not_onnx(path, b"") from error
        for location in locations:
            if location.anchor or ".." in location.parts:
                raise VsrError(f"{path} names weights outside its folder, in {location}: export it again")
            if not (path.parent / location).is_file():
                raise VsrError(f"{path} keeps its weights in {location}, which is missing: put that file beside it")
        weights = tuple(path.absolute().parent / location for location in locations)
        return cls(name=name, path=path.absolute(), weights=weights, digest=_hash_files(path, *weights))

    def check_unchanged(self) -> None:
        """Raise an error if the model's files have changed since they were first read."""
        if _hash_files(self.path, *self.weights) != self.digest:
            raise VsrError(f"{self.name} changed while the job was running: run it again")


def _hash_files(*paths: Path) -> str:
    """Return one SHA-256 checksum for the contents of several files."""
    checksum = hashlib.sha256()
    for path in paths:
        try:
            with path.open("rb") as file:
                checksum.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise _explain_unreadable(path, error) from error
    return checksum.hexdigest()
