"""Join separately encoded stretches of picture, without encoding again."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import av

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import file_url, open_container
from vsr_cli.media.write.encode import Clock
from vsr_cli.picture.frame import Timing


def _packets(part: Path) -> Iterator["av.Packet[av.VideoStream]"]:
    with open_container(part) as container:
        yield from (packet for packet in container.demux(container.streams.video[0]) if packet.size)


def _display_order(parts: Sequence[Path]) -> list[int]:
    """Return for each packet, in decoding order, the number of the frame that it shows."""
    stamps = [(number, packet.pts or 0) for number, part in enumerate(parts) for packet in _packets(part)]
    order = [0] * len(stamps)
    for frame, packet in enumerate(sorted(range(len(stamps)), key=stamps.__getitem__)):
        order[packet] = frame
    return order


def join(parts: Sequence[Path], timings: Sequence[Timing], joined: Path, muxer: str, time_base: Fraction) -> None:
    """Copy the packets, and time them from `timings`: the parts' own clocks start anew, and may be rounded."""
    order, clock = _display_order(parts), Clock(time_base)
    if len(order) != len(timings):
        raise VsrError(f"the segments hold {len(order)} of {len(timings)} frames: try another --codec")
    ticks = [clock.place(*timing) for timing in timings]
    # As an encoder does, decode each packet a fixed number of frames before its turn.
    delay = max(packet - frame for packet, frame in enumerate(order))
    decoding = [tick - ticks[delay][0] for tick, _ in ticks[:delay]] + [tick for tick, _ in ticks]
    with av.open(file_url(joined), "w", format=muxer) as output, open_container(parts[0]) as first:
        stream = output.add_stream_from_template(first.streams.video[0], opaque=True)
        stream.time_base = time_base
        stream.metadata.update(first.streams.video[0].metadata)  # WebM declares its alpha there
        for number, packet in enumerate(packet for part in parts for packet in _packets(part)):
            packet.stream, packet.time_base = stream, time_base
            (packet.pts, packet.duration), packet.dts = ticks[order[number]], decoding[number]
            output.mux(packet)
