"""List a disc's titles, and open one, having checked that all of it is there and can be read."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from vsr_cli.errors import OptionError, VsrError, describe_cause
from vsr_cli.media.disc.ifo import IfoError, TitleIndex, read_title_index, read_title_places
from vsr_cli.media.disc.playback import Playback, parse_navigation, splice_cells
from vsr_cli.media.disc.volume import LARGEST_INDEX, Files, list_disc_files, locate_home
from vsr_cli.media.splice import SECTOR, Splice, is_scrambled

Parsed = TypeVar("Parsed")

_MOST_PARTS = 9
_LONGEST_UNIT = 1024  # sectors, within which a navigation pack must come
_SAMPLES = 24  # places that are tried for encryption
_SAMPLE_SECTORS = 32
_LEGACY_LANGUAGES = {"iw": "he", "in": "id", "ji": "yi"}


@dataclass(frozen=True)
class Entry:
    """One title in a disc's list. If it cannot be read from the `index`, that is None, and `fault` says why."""

    number: int
    title_set: int
    index: TitleIndex | None
    fault: str = ""

    def describe(self) -> dict[str, Any]:
        """Return the title's entry in `vsr inspect --json`."""
        index = self.index
        if index is None:
            return {"title": self.number, "seconds": None, "aspect": None, "chapters": 0, "tracks": []}
        return {
            "title": self.number,
            "seconds": round(float(index.seconds), 3),
            "aspect": f"{index.aspect.numerator}:{index.aspect.denominator}",
            "chapters": sum(cell.begins_chapter for cell in index.cells),
            "tracks": [
                {"kind": track.kind, "codec": track.codec, "language": name_language(track.language)}
                for track in index.tracks
            ],
        }


@dataclass(frozen=True)
class Title:
    """The title that is read, among all the `entries` of the disc that is named after `home`."""

    home: Path
    number: int
    index: TitleIndex
    playback: Playback
    entries: tuple[Entry, ...]
    files: tuple[Path, ...]


def name_language(code: str | None) -> str | None:
    """Return the three letters by which containers know a language, given a DVD's two."""
    from iso639 import Lang
    from iso639.exceptions import DeprecatedLanguageValue, InvalidLanguageValue

    with suppress(DeprecatedLanguageValue, InvalidLanguageValue):
        return Lang(pt1=_LEGACY_LANGUAGES.get(code, code)).pt2b if code else None
    return None


def _read_index(files: Files, stem: str, parse: Callable[[bytes], Parsed]) -> Parsed:
    """Parse an index file, or its backup if that fails."""
    faults = []
    for name in (f"{stem}.IFO", f"{stem}.BUP"):
        try:
            return parse(files[name].cut(0, LARGEST_INDEX).read())
        except KeyError:
            faults.append(f"{name} is missing")
        except (IfoError, OSError) as error:
            faults.append(f"{name} is damaged ({describe_cause(error)})")
    raise IfoError(", and ".join(faults))


def _list_entries(files: Files, name: str) -> list[Entry]:
    """Read every title's index."""
    try:
        places = _read_index(files, "VIDEO_TS", read_title_places)
    except IfoError as error:
        raise VsrError(f"{name} cannot be read: {error}. Copy the disc again, or name one of its VOB files") from error
    entries = []
    for number, place in enumerate(places, 1):
        parse = partial(read_title_index, number=place.number_in_set)
        try:
            entries.append(Entry(number, place.title_set, _read_index(files, f"VTS_{place.title_set:02d}_0", parse)))
        except IfoError as error:
            entries.append(Entry(number, place.title_set, None, str(error)))
    return entries


def _choose_entry(entries: list[Entry], wanted: int | None, name: str) -> tuple[Entry, TitleIndex]:
    """Return the title with a number, or else the longest of those that can be read."""
    if wanted is not None and wanted > len(entries):
        raise OptionError(f"{name} has no title {wanted}: give 1 to {len(entries)}, which 'vsr inspect' lists")
    asked = entries if wanted is None else [entries[wanted - 1]]
    candidates = [(entry, entry.index) for entry in asked if entry.index]
    if not candidates:
        raise VsrError(f"title {asked[0].number} of {name} cannot be read: {asked[0].fault}. Copy the disc again")
    return max(candidates, key=lambda candidate: candidate[1].seconds)


def _find_stated_start(part: Splice) -> int | None:
    """Return the sector of its set's titles at which a part says that it begins."""
    with part.open() as file:
        for number in range(_LONGEST_UNIT):
            navigation = parse_navigation(file.read(SECTOR))
            if navigation:
                return navigation.sector - number
    return None


def _join_parts(files: Files, entry: Entry, index: TitleIndex, name: str) -> Splice:
    """Join the VOB files of a title's set as far as the title reaches, and name any that is missing or short."""
    needed = SECTOR * (max(cell.last_sector for cell in index.cells) + 1)
    names = [f"VTS_{entry.title_set:02d}_{part}.VOB" for part in range(1, _MOST_PARTS + 2)]
    joined = Splice()
    for number, part_name in enumerate(names):
        if joined.size >= needed:
            break
        part = files.get(part_name)
        fault = None
        if part is None:
            fault = f"{part_name} is missing"
            if number and not any(later in files for later in names[number:]):
                fault += f", or {names[number - 1]} is short"
        elif number and SECTOR * (_find_stated_start(part) or 0) > joined.size:
            fault = f"{names[number - 1]} is short"
        if fault or part is None:
            raise VsrError(f"title {entry.number} of {name} is not whole: {fault}. Copy the disc again")
        joined = Splice(joined.pieces + part.pieces)
    return joined


def _refuse_encrypted(splice: Splice, name: str) -> None:
    """Raise an error if a title is encrypted."""
    sectors = splice.size // SECTOR
    for sample in range(_SAMPLES):
        if is_scrambled(splice.cut(SECTOR * (sectors * sample // _SAMPLES), SECTOR * _SAMPLE_SECTORS).read()):
            raise VsrError(f"{name} is encrypted, and vsr decrypts nothing: give a copy that is not encrypted")


def _make_read_error(name: str, error: OSError) -> VsrError:
    """Return the error for a disc that the system cannot read."""
    advice = "check its permissions. A drive also refuses a disc that is encrypted or scratched"
    return VsrError(f"{name} cannot be read ({describe_cause(error)}): {advice}")


def list_titles(path: Path, name: str) -> list[Entry]:
    """List the titles on a disc."""
    try:
        return _list_entries(list_disc_files(path, name), name)
    except OSError as error:
        raise _make_read_error(name, error) from error


def open_title(path: Path, name: str, wanted: int | None) -> Title:
    """Open one title of a disc's folder or image: the one with this number, or else the longest."""
    try:
        files = list_disc_files(path, name)
        entries = _list_entries(files, name)
        entry, index = _choose_entry(entries, wanted, name)
        playback = splice_cells(_join_parts(files, entry, index, name), index.cells)
        _refuse_encrypted(playback.splice, name)
    except OSError as error:
        raise _make_read_error(name, error) from error
    pieces = (*playback.splice.pieces, *(piece for splice in files.values() for piece in splice.pieces))
    paths = tuple(dict.fromkeys(piece.path for piece in pieces))
    return Title(locate_home(path), entry.number, index, playback, tuple(entries), paths)
