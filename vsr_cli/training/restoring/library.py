"""A library of sharp footage and art, from which the truth for training is drawn."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import numpy as np

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import VsrError, describe_cause
from vsr_cli.training.restoring import shots
from vsr_cli.training.restoring.cel import generate_backdrop, generate_cel
from vsr_cli.training.restoring.focus import map_focus
from vsr_cli.training.restoring.lettering import generate_sign, generate_subtitle
from vsr_cli.training.restoring.material import OVERSAMPLING, Bytes, Piece, Role
from vsr_cli.training.restoring.shots import Focus
from vsr_cli.training.restoring.sources import RUN_FRAMES, read_runs, read_still

Content = Literal["natural", "drawn"]

MAX_VIDEO_BYTES = 3_000_000_000
FIGURES = 80
PLAIN_SHARE = 0.2
STILL_SHARE = 0.2
SIGN_SHARE = 0.1
TRANSPOSED_SHARE = 0.2
BARE_DRAWING_SHARE = 0.35
SUBTITLE_SHARE = 0.15
INDEX_NAME = "index.json"
PIXELS_NAME = "pixels.bin"


class Library:
    """Runs of video, stills, drawings and generated art, held as bytes."""

    def __init__(self, pieces: Sequence[Piece], seed: int) -> None:
        self.pieces = list(pieces)
        self.seed = seed
        self._by_role = {role: [piece for piece in pieces if piece.role is role] for role in Role}

    @classmethod
    def load(
        cls, videos: Sequence[Path], stills: Sequence[Path], drawings: Sequence[Path], seed: int, figures: int = FIGURES
    ) -> Self:
        """Read the files, and generate `figures` cel figures, with scenery and text in proportion."""
        rng = np.random.default_rng(seed)
        pieces = []
        for path in videos:
            pieces += read_runs(path, MAX_VIDEO_BYTES // len(videos))
        for path in stills:
            pieces += read_still(path, Role.STILL, [rng.uniform(1.0, 1.25)])
        for path in drawings:
            pieces += read_still(path, Role.DRAWING, rng.uniform([1.05, 1.3, 1.6], [1.3, 1.6, 2.1]).tolist())
        return cls(pieces + _generate_art(rng, figures), seed)

    def split(self, share: float) -> tuple[Self, Self]:
        """Return a library for training, and one of about `share` of each role's source files, which are held out.

        Where a role has two sources or more and the share is above 0, each library gets at least one.
        """
        if not 0 <= share < 1:
            raise ValueError(f"the share to hold out must be at least 0 and under 1, not {share}")
        rng = np.random.default_rng(self.seed)
        held = set()
        for pieces in self._by_role.values():
            sources = sorted({piece.source for piece in pieces})
            count = min(max(1, round(share * len(sources))), len(sources) - 1) if share else 0
            held.update({sources[index] for index in rng.permutation(len(sources))[:count]})
        training = [piece for piece in self.pieces if piece.source not in held]
        held_out = [piece for piece in self.pieces if piece.source in held]
        return type(self)(training, self.seed), type(self)(held_out, self.seed)

    def save(self, path: Path) -> None:
        """Write the library to a folder. The index comes last, so that an unfinished folder cannot be opened."""
        path.mkdir(parents=True, exist_ok=True)
        (path / INDEX_NAME).unlink(missing_ok=True)
        (path / PIXELS_NAME).unlink(missing_ok=True)  # a process that has mapped the old file keeps it
        entries = []
        with (path / PIXELS_NAME).open("wb") as file:
            for piece in self.pieces:
                entry = {"role": piece.role, "source": piece.source, "offset": file.tell()}
                entries.append(entry | {"shape": piece.pixels.shape, "focus": piece.focus.tolist()})
                file.write(piece.pixels.tobytes())
        (path / INDEX_NAME).write_text(json.dumps({"seed": self.seed, "pieces": entries}))

    @classmethod
    def open(cls, path: Path) -> Self:
        """Map a saved library into memory, which the processes that open it share."""
        pieces = []
        try:
            index = json.loads((path / INDEX_NAME).read_text())
            stored = np.asarray(np.memmap(path / PIXELS_NAME, np.uint8, "r"))
            for entry in index["pieces"]:
                pixels = stored[entry["offset"] :][: np.prod(entry["shape"])].reshape(entry["shape"])
                pieces.append(Piece(Role(entry["role"]), entry["source"], pixels, np.array(entry["focus"], np.uint8)))
        except (OSError, ValueError) as error:
            raise VsrError(f"cannot open the library {path}: {describe_cause(error)}") from error
        return cls(pieces, index["seed"])

    def draw(
        self, rng: np.random.Generator, frames: int, height: int, width: int, content: Content, sharp: bool = False
    ) -> Array:
        """Return a random clip of Y, U and V in studio range, shaped (frames, 3, height, width).

        With `sharp`, it is in focus all over. Generated scenery stands in for footage that the library lacks.
        """
        if not 1 <= frames <= RUN_FRAMES:
            raise ValueError(f"a clip has from 1 to {RUN_FRAMES} frames, not {frames}")
        if content not in ("natural", "drawn"):
            raise ValueError(f"the content must be natural or drawn, not {content!r}")
        focus = Focus.PLAIN if rng.random() < PLAIN_SHARE else Focus.DETAILED
        if sharp:
            focus = Focus.SHARP
        if content == "natural":
            return self._draw_natural(rng, frames, (height, width), focus)
        return self._draw_cartoon(rng, frames, (height, width), focus)

    def _draw_natural(self, rng: np.random.Generator, frames: int, shape: Shape, focus: Focus) -> Array:
        choice = rng.random()
        roles = [Role.STILL, Role.VIDEO] if choice < STILL_SHARE else [Role.VIDEO, Role.STILL]
        clip = self._shoot(rng, roles, frames, shape, focus, handheld=True)
        if choice > 1 - SIGN_SHARE:
            for _ in range(rng.integers(2, 5)):
                shots.add_sign(rng, clip, self._choose(rng, Role.SIGN))
        saturation = rng.uniform(1.5, 2.8) if rng.random() < 0.3 else 1.05
        return shots.grade(rng, clip, saturation, may_be_dim=True)

    def _draw_cartoon(self, rng: np.random.Generator, frames: int, shape: Shape, focus: Focus) -> Array:
        if self._by_role[Role.DRAWING] and rng.random() < BARE_DRAWING_SHARE:
            clip = self._shoot(rng, [Role.DRAWING], frames, shape, focus, handheld=False)
        else:
            scenery = (Role.DRAWING, Role.STILL, Role.BACKDROP)[rng.choice(3, p=[0.35, 0.15, 0.5])]
            clip = self._shoot(rng, [scenery], frames, shape, focus, handheld=False)
            for _ in range(rng.integers(1, 3)):
                shots.add_cel(rng, clip, self._choose(rng, Role.CEL))
        if rng.random() < SUBTITLE_SHARE:
            shots.add_subtitle(rng, clip, self._choose(rng, Role.SUBTITLE))
        return shots.grade(rng, clip, 1.0, may_be_dim=focus is not Focus.SHARP)

    def _shoot(
        self, rng: np.random.Generator, roles: list[Role], frames: int, shape: Shape, focus: Focus, handheld: bool
    ) -> Bytes:
        """Return a clip from the first of the roles that can give one, or else from generated scenery."""
        transposed = rng.random() < TRANSPOSED_SHARE
        if transposed:
            shape = (shape[1], shape[0])
        for role in [*roles, Role.BACKDROP]:
            if not self._by_role[role]:
                continue
            crop = shots.find_crop(rng, self._by_role[role], shape, focus)
            if crop.suits or focus is not Focus.SHARP:
                break
        if crop.piece.role is Role.VIDEO:
            clip = shots.cut_video(rng, crop, frames, shape)
        else:
            clip = shots.film_still(rng, crop, frames, shape, handheld)
        return shots.reorient(rng, clip, transposed)

    def _choose(self, rng: np.random.Generator, role: Role) -> Piece:
        pieces = self._by_role[role]
        return pieces[rng.integers(len(pieces))]


def _generate_art(rng: np.random.Generator, figures: int) -> list[Piece]:
    """Generate at least two pieces of each generated role, so that both parts of a split have one."""
    plan = [
        (Role.CEL, generate_cel, figures),
        (Role.BACKDROP, generate_backdrop, figures // 2),
        (Role.SIGN, generate_sign, 4 * figures),
        (Role.SUBTITLE, generate_subtitle, figures),
    ]
    pieces = []
    for role, generate, count in plan:
        for index in range(max(2, count)):
            pixels = generate(int(rng.integers(2**62)))
            focus = np.zeros(0, np.uint8)
            if role is Role.BACKDROP:
                focus = map_focus(pixels[:, 0, ::OVERSAMPLING, ::OVERSAMPLING])
            pieces.append(Piece(role, f"generated {role} {index}", pixels, focus))
    return pieces
