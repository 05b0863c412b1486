"""Make the discs in `tests/discs`. Each frame's level, and a click in each cell, say where they belong."""

import os
import re
import subprocess
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from PIL import Image

from tests.support import ROOT, ffmpeg

DISCS = ROOT / "tests/discs"
FIRST_LEVEL = 20
LEVEL_STEP = 2
PAL = "-s 352x288 -c:v mpeg2video -q:v 4 -g 5 -flags +cgop -sc_threshold 1000000000 -bf 0"
NTSC = "-s 352x240 -c:v mpeg2video -q:v 4 -g 15"


def encode(path, first, count, video=PAL, sound="-c:a ac3 -b:a 64k", rate="25", filters="null"):
    """Encode frames whose level counts up from frame `first`, with a click as the third one begins."""
    level = f"{FIRST_LEVEL}+{LEVEL_STEP}*(N+{first})"
    picture = f"-f lavfi -i color=s=16x16:r={rate},format=yuv420p,geq={level}:128:128,trim=end_frame={count}"
    click = "-f lavfi -i aevalsrc=0.8*sin(6000*t)*gte(t\\,0.08)*lt(t\\,0.1):s=48000"
    ffmpeg(picture, click, "-shortest -vf", filters, video, sound, "-aspect 4:3 -f dvd", path)
    return path


def author(folder, standard, body):
    """Author a disc of one title set, and return its folder."""
    (folder / "disc.xml").write_text(f"<dvdauthor><vmgm/><titleset><titles>{body}</titles></titleset></dvdauthor>")
    environment = os.environ | {"VIDEO_FORMAT": standard}
    subprocess.run(["dvdauthor", "-o", "disc", "-x", "disc.xml"], cwd=folder, env=environment, check=True)
    return folder / "disc"


def add_subtitle(source):
    """Return a copy of a stream with a green subtitle."""
    pixels = np.zeros((288, 352, 4), np.uint8)
    pixels[200:240, 100:250] = (30, 200, 90, 255)
    Image.fromarray(pixels).save(source.with_name("sub.png"))
    script = '<subpictures format="PAL"><stream><spu start="0.1" end="0.5" image="sub.png"/></stream></subpictures>'
    source.with_name("sub.xml").write_text(script)
    with source.open("rb") as plain, source.with_suffix(".sub").open("wb") as subtitled:
        subprocess.run(["spumux", "sub.xml"], cwd=source.parent, stdin=plain, stdout=subtitled, check=True)
    return source.with_suffix(".sub")


def author_episodes(folder):
    """Three titles in one set. The second is the longest, and has three files of 15 frames, each with its own clock."""
    vobs = [
        encode(folder / f"{first}.mpg", first, count)
        for first, count in ((0, 10), (10, 15), (25, 15), (40, 15), (55, 20))
    ]
    vobs[2] = add_subtitle(vobs[2])
    titles = (
        "".join(f'<vob file="{vob.name}" chapters="0"/>' for vob in part) for part in (vobs[:1], vobs[1:4], vobs[4:])
    )
    return author(
        folder, "PAL", '<audio lang="nl"/><subpicture lang="ja"/>' + "".join(f"<pgc>{title}</pgc>" for title in titles)
    )


def author_film(folder):
    """48 frames of film with 2:3 pulldown, and 24-bit linear PCM."""
    moving = "scale=352:240,geq='lum(X,Y)+60*gt(mod(X+6*N,48),24)':128:128,telecine"
    film = encode(
        folder / "film.mpg", 0, 48, f"{NTSC} -flags +ilme+ildct", "-c:a pcm_dvd -sample_fmt s32", "24000/1001", moving
    )
    return author(folder, "NTSC", f'<audio lang="en"/><pgc><vob file="{film.name}" chapters="0,1"/></pgc>')


def author_soft_film(folder):
    """Two files of 24 film frames, whose flags ask the player for the pulldown."""
    vobs = ""
    for first in (0, 24):
        plain = encode(folder / "plain.mpg", first, 24, f"{NTSC} -bf 0", rate="24000/1001")
        ffmpeg("-i", plain, "-c copy -f mpeg2video", folder / "plain.m2v")
        (folder / "soft.m2v").write_bytes(flag_pulldown((folder / "plain.m2v").read_bytes()))
        timing = "-bsf:v setts=ts=floor(2.5*N)*1501.5/90000/TB:duration=1501.5*(2+mod(N\\,2))/90000/TB"
        ffmpeg(
            "-fflags +genpts -i",
            folder / "soft.m2v",
            "-i",
            plain,
            "-map 0:v -map 1:a -c copy -f dvd",
            timing,
            folder / f"{first}.mpg",
        )
        vobs += f'<vob file="{first}.mpg" chapters="0"/>'
    return author(folder, "NTSC", f"<pgc>{vobs}</pgc>")


def flag_pulldown(stream):
    """Return an MPEG-2 stream of whole frames with the rate and the flags of 2:3 pulldown."""
    data = bytearray(stream)
    for match in re.finditer(b"\0\0\1\xb3", stream):
        data[match.start() + 7] = data[match.start() + 7] & 0xF0 | 4  # 30000/1001
    pictures = 0
    for match in re.finditer(b"\0\0\1\xb5", stream):
        kind = data[match.end()] >> 4
        if kind == 1:
            data[match.end() + 1] &= ~0x08  # the sequence is not progressive
        elif kind == 8:
            data[match.end() + 3] = data[match.end() + 3] & 0x7D | (0x80, 0x82, 0x00, 0x02)[pictures % 4]
            pictures += 1
    return data


def main():
    DISCS.mkdir(exist_ok=True)
    for name, make in (("episodes", author_episodes), ("film", author_film), ("soft_film", author_soft_film)):
        with (
            tempfile.TemporaryDirectory() as scratch,
            zipfile.ZipFile(DISCS / f"{name}.zip", "w", zipfile.ZIP_LZMA) as archive,
        ):
            disc = make(Path(scratch))
            image = Path(scratch, "disc.iso")
            subprocess.run(["genisoimage", "-quiet", "-dvd-video", "-o", image, disc], check=True)
            for path in (image, *disc.rglob("*.*")):
                archive.write(path, path.relative_to(scratch))


if __name__ == "__main__":
    main()
