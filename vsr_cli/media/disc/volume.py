"""Recognise a disc, and find its files in a folder or in an image."""

import re
from contextlib import suppress
from pathlib import Path

from vsr_cli.errors import VsrError
from vsr_cli.media.disc.ifo import MANAGER_SIGNATURE, IfoError, read_layout, read_title_places
from vsr_cli.media.splice import SECTOR, Piece, Splice

Files = dict[str, Splice]
"""The files of a disc's VIDEO_TS folder, by their names in capitals."""

LARGEST_INDEX = 16 << 20

_DISC_FILE = re.compile(r"(VIDEO_TS|VTS_\d\d_\d)\.(IFO|BUP|VOB)", re.IGNORECASE)
_INDEX_SUFFIXES = (".ifo", ".bup")
_DESCRIPTOR_OFFSET = 16 * SECTOR + 1
_DESCRIPTORS = (b"CD001", b"BEA01")  # ISO 9660 and UDF
_SEARCHED_SECTORS = 40_000  # the disc's index is among its first files


def _find_child(folder: Path, name: str) -> Path | None:
    """Return the entry of a folder that has a name in any letter case."""
    with suppress(OSError):
        return next((child for child in sorted(folder.iterdir()) if child.name.upper() == name), None)
    return None


def find_disc_folder(path: Path) -> Path | None:
    """Return the folder with a DVD's files, given that folder, the one around it, or one of its index files."""
    if path.is_dir():
        candidates = [path, _find_child(path, "VIDEO_TS")]
    else:
        candidates = [path.parent] if path.suffix.lower() in _INDEX_SUFFIXES and path.exists() else []
    for folder in candidates:
        if folder and (_find_child(folder, "VIDEO_TS.IFO") or _find_child(folder, "VIDEO_TS.BUP")):
            return folder
    return None


def is_image(path: Path) -> bool:
    """Say whether a file is the image of a disc, by its name or its content."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                file.seek(_DESCRIPTOR_OFFSET)
                return path.suffix.lower() == ".iso" or file.read(5) in _DESCRIPTORS
    return False


def is_disc(path: Path) -> bool:
    """Say whether a path is a DVD's folder or index file, or any disc's image."""
    return find_disc_folder(path) is not None or is_image(path)


def is_blu_ray(path: Path) -> bool:
    """Say whether a path is a Blu-ray's folder, or its BDMV."""
    folder = _find_child(path, "BDMV") or path
    return _find_child(folder, "INDEX.BDMV") is not None or (folder.name.upper() == "BDMV" and folder.is_dir())


def locate_home(path: Path) -> Path:
    """Return the image or the folder that a disc is named after."""
    folder = find_disc_folder(path)
    if folder is None:
        return path
    if folder.name in ("", ".."):
        folder = folder.resolve()
    return folder.absolute().parent if folder.name.upper() == "VIDEO_TS" else folder


def _splice_whole(path: Path) -> Splice:
    """Return all the whole sectors of a file."""
    return Splice((Piece(path.absolute(), 0, path.stat().st_size // SECTOR * SECTOR),))


def _list_by_file_system(path: Path) -> Files:
    """List an image's files by its ISO 9660 folders. Return none if it lacks those, or if they are damaged."""
    from pycdlib.pycdlib import PyCdlib

    image = _splice_whole(path)
    files = {}
    # The library checks little of what it reads, so a damaged image may raise anything.
    with suppress(Exception), path.open("rb") as file:
        reader = PyCdlib()
        reader.open_fp(file)
        for record in reader.list_children(iso_path="/VIDEO_TS"):
            name = record.file_identifier().decode("latin-1").partition(";")[0].upper()
            if _DISC_FILE.fullmatch(name):
                files[name] = image.cut(SECTOR * record.extent_location(), record.get_data_length())
    return files


def _list_by_layout(path: Path) -> Files:
    """List an image's files as a player finds them, by the sectors that the disc's index gives.

    This needs no file system, so it serves an image that has only UDF. Each set's titles count as one file.
    """
    image = _splice_whole(path)
    with image.open() as file:
        sectors = (file.read(SECTOR) for _ in range(_SEARCHED_SECTORS))
        first = next((number for number, data in enumerate(sectors) if data.startswith(MANAGER_SIGNATURE)), None)
    files: Files = {}
    if first is None:
        return files

    def add_set(stem: str, sector: int) -> Splice:
        """Add the index that begins at a sector and its backup, and return its set's titles."""
        with suppress(IfoError):
            layout = read_layout(image.cut(SECTOR * sector, SECTOR).read())
            size = min(SECTOR * layout.index_sectors, LARGEST_INDEX)
            files[f"{stem}.IFO"] = image.cut(SECTOR * sector, size)
            files[f"{stem}.BUP"] = image.cut(SECTOR * (sector + layout.backup_sector), size)
            return image.cut(
                SECTOR * (sector + layout.title_sector), SECTOR * (layout.backup_sector - layout.title_sector)
            )
        return Splice()

    add_set("VIDEO_TS", first)
    for name in ("VIDEO_TS.BUP", "VIDEO_TS.IFO"):
        with suppress(IfoError):
            for place in read_title_places(files[name].read()):
                stem = f"VTS_{place.title_set:02d}"
                files[f"{stem}_1.VOB"] = add_set(f"{stem}_0", first + place.set_sector)
    return files


def list_disc_files(path: Path, name: str) -> Files:
    """Return the files of a disc's folder or image. An image that holds no DVD is refused."""
    folder = find_disc_folder(path)
    if folder:
        children = (child for child in sorted(folder.iterdir()) if _DISC_FILE.fullmatch(child.name))
        return {child.name.upper(): _splice_whole(child) for child in children if child.is_file()}
    files = _list_by_file_system(path) or _list_by_layout(path)
    if not files:
        raise VsrError(f"{name} is an image that holds no DVD video: mount or unpack it, and name a video file in it")
    return files
