"""Sound that changes its rate or its channels midway, as broadcasts and tapes do."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

from vsr_cli.media.ffmpeg import packets_of
from vsr_cli.media.read.probe import frame_rate

Shifts = Sequence[tuple[int, Fraction]]

_DECODED_EVERY = 8  # packets; a change that lasts a third of a second is seen
_LEAST_SIGHTINGS = 2  # a damaged packet may claim anything
_AUDIBLE_GAP = Fraction(1, 20)
_DV_RATES = 32000, 44100, 48000


@dataclass(frozen=True)
class SoundSurvey:
    """The sample rates that a track has, and its layouts with the richest last."""

    rates: tuple[int, ...] = ()
    layouts: tuple[str, ...] = ()
    has_gaps: bool = False

    @property
    def changes(self) -> bool:
        return len(self.rates) > 1 or len(self.layouts) > 1


def timed_packets(
    container: InputContainer, shifts: Mapping[int, Shifts]
) -> Iterator[tuple["av.Packet[Any]", Fraction]]:
    """Yield these streams' packets, each with its time on the mended clock."""
    current = dict.fromkeys(shifts, Fraction(0))
    for packet in packets_of(container):
        if (index := packet.stream_index) in shifts and packet.stream.codec_context and packet.pts is not None:
            if packet.pos is not None and (own := shifts[index]):
                current[index] = own[bisect_right(own, packet.pos, key=lambda shift: shift[0]) - 1][1]
            yield packet, packet.pts * packet.time_base + current[index]


def _decoded(packet: "av.Packet[Any]", container: InputContainer) -> list[av.AudioFrame]:
    with suppress(av.FFmpegError):
        frames: list[av.AudioFrame] = packet.decode()
        # FFmpeg reads a tape's rate once. Each packet lasts one picture, which tells the truth.
        if container.format.name == "dv" and frames:
            counted = frames[0].samples * frame_rate(container.streams.video[0])
            frames[0].sample_rate = min(_DV_RATES, key=lambda rate: abs(rate - counted))
        return frames
    return []


def survey_sound(
    container: InputContainer, shifts: Mapping[int, Shifts], until: Fraction | None
) -> dict[int, SoundSurvey]:
    seen = {index: Counter[tuple[int, int, str]]() for index in shifts}
    packets, slack, ends = Counter[int](), dict.fromkeys(shifts, Fraction(0)), dict[int, Fraction]()
    for packet, time in timed_packets(container, shifts) if shifts else ():
        if until is not None and time > until:
            break
        index = packet.stream_index
        slack[index] += time - ends.get(index, time)
        ends[index] = time + (packet.duration or 0) * packet.time_base
        packets[index] += 1
        if packets[index] % _DECODED_EVERY == 1 or container.format.name == "dv":
            frames = _decoded(packet, container)
            seen[index].update((frame.layout.nb_channels, frame.sample_rate, frame.layout.name) for frame in frames)
    surveys = {}
    for index, sightings in seen.items():
        kinds = sorted(kind for kind, times in sightings.items() if times >= _LEAST_SIGHTINGS)
        rates, layouts = sorted({kind[1] for kind in kinds}), dict.fromkeys(kind[2] for kind in kinds)
        surveys[index] = SoundSurvey(tuple(rates), tuple(layouts), abs(slack[index]) > _AUDIBLE_GAP)
    return surveys


def steady_sound(container: InputContainer, index: int, shifts: Shifts, survey: SoundSurvey) -> Iterator[av.AudioFrame]:
    """Yield a track at its highest rate and in its richest layout, timed in samples on the mended clock."""
    rate, kind, resampler, due = survey.rates[-1], None, av.AudioResampler(), -math.inf
    for packet, time in timed_packets(container, {index: shifts}):
        for frame in _decoded(packet, container):
            if kind != (kind := (frame.sample_rate, frame.layout.name, frame.format.name)):
                resampler = av.AudioResampler("s16", survey.layouts[-1], rate)
            frame.pts = None
            for steady in resampler.resample(frame):
                steady.pts = int(round(time * rate) if time * rate > due + _AUDIBLE_GAP * rate / 2 else due)
                steady.time_base, due = Fraction(1, rate), steady.pts + steady.samples
                yield steady
