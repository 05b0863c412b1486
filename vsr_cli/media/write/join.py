"""Join separately encoded parts of the picture into one file, without encoding them again."""

from array import array
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice, tee
from pathlib import Path

import av
import numpy as np

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import make_file_url, open_container
from vsr_cli.media.write.pacing import Clock
from vsr_cli.media.write.spool import Spool
from vsr_cli.picture.frame import Timing

_Ticks = tuple[int, int]
"""A frame's timestamp and duration, in ticks of the time base."""


def join_parts(parts: Spool[Path], timings: Spool[Timing], joined: Path, muxer: str, time_base: Fraction) -> None:
    """Copy the parts' packets into the file `joined`, with new timestamps from `timings`.

    The parts' own timestamps are of no use: each part starts at zero, and may have rounded them.
    """
    frame_numbers = _read_frame_numbers(parts)
    if len(frame_numbers) != len(timings):
        raise VsrError(f"the segments hold {len(frame_numbers)} of {len(timings)} frames: try another --codec")
    reorder_delay = max(packet_number - frame_number for packet_number, frame_number in enumerate(frame_numbers))
    clock = Clock(time_base)
    # The two readers of the ticks stay within a few frames of each other, so `tee` holds only those.
    ticks_for_pts, ticks_for_dts = tee(clock.convert_to_ticks(*timing) for timing in timings)
    presentation_ticks = _put_in_decoding_order(ticks_for_pts, frame_numbers)
    decoding_ticks = _generate_dts(ticks_for_dts, reorder_delay)
    with av.open(make_file_url(joined), "w", format=muxer) as output, open_container(parts.first) as first_part:
        template = first_part.streams.video[0]
        stream = output.add_stream_from_template(template, opaque=True)
        stream.time_base = time_base
        stream.metadata.update(template.metadata)  # WebM declares its alpha there
        for part in parts:
            for packet in _read_packets(part):
                packet.stream = stream
                packet.time_base = time_base
                packet.pts, packet.duration = next(presentation_ticks)
                packet.dts = next(decoding_ticks)
                output.mux(packet)


def _read_packets(part: Path) -> Iterator["av.Packet[av.VideoStream]"]:
    """Yield a part's video packets, in decoding order."""
    with open_container(part) as container:
        for packet in container.demux(container.streams.video[0]):
            if packet.size:
                yield packet


def _read_frame_numbers(parts: Iterable[Path]) -> "array[int]":
    """Return for each packet, in decoding order, the number of the frame that it shows.

    This array is all that the join keeps for each frame: four bytes.
    """
    frame_numbers = array("i")
    for part in parts:
        timestamps = np.fromiter((packet.pts or 0 for packet in _read_packets(part)), np.int64)
        display_order = np.argsort(timestamps, kind="stable")
        del timestamps  # one part may be the whole video
        first_frame = len(frame_numbers)
        part_numbers = np.empty(len(display_order), np.intc)
        part_numbers[display_order] = np.arange(first_frame, first_frame + len(display_order), dtype=np.intc)
        del display_order
        frame_numbers.frombytes(part_numbers.tobytes())
    return frame_numbers


def _put_in_decoding_order(ticks: Iterable[_Ticks], frame_numbers: Iterable[int]) -> Iterator[_Ticks]:
    """Yield the frames' ticks, which come in display order, in the order of `frame_numbers`."""
    numbered_ticks = enumerate(ticks)
    read_ahead: dict[int, _Ticks] = {}
    for wanted_number in frame_numbers:
        while wanted_number not in read_ahead:
            number, frame_ticks = next(numbered_ticks)
            read_ahead[number] = frame_ticks
        yield read_ahead.pop(wanted_number)


def _generate_dts(ticks: Iterable[_Ticks], reorder_delay: int) -> Iterator[int]:
    """Yield each packet's decoding timestamp, from the frames' ticks in display order.

    As an encoder does, it decodes each packet `reorder_delay` frames before its turn. So the first few are negative.
    """
    timestamps = (pts for pts, _ in ticks)
    opening = list(islice(timestamps, reorder_delay + 1))
    for pts in opening[:reorder_delay]:
        yield pts - opening[reorder_delay]
    yield from opening
    yield from timestamps
