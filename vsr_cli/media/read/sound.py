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
_ADTS_SYNC, _ADTS_KIND = 0xFFF, 0xFDC0  # the header's first bits, and those for profile, rate and channels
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


class _SoundDecoder:
    """Decodes sound packets at their true rate, which FFmpeg reads only once for AAC and for a tape."""

    def __init__(self, container: InputContainer) -> None:
        self._tape_rate = frame_rate(container.streams.video[0]) if container.format.name == "dv" else None
        self._by_header: dict[tuple[int, int], Any] = {}

    def decode(self, packet: "av.Packet[Any]") -> list[av.AudioFrame]:
        codec, header = packet.stream.codec_context, int.from_bytes(bytes(packet)[:4])
        if codec.name == "aac" and header >> 20 == _ADTS_SYNC:
            if (key := (packet.stream_index, header & _ADTS_KIND)) not in self._by_header:
                self._by_header[key] = av.CodecContext.create("aac", "r")
            codec = self._by_header[key]
        with suppress(av.FFmpegError):
            frames: list[av.AudioFrame] = codec.decode(packet)
            if self._tape_rate and frames:  # each packet lasts one picture
                counted = frames[0].samples * self._tape_rate
                frames[0].sample_rate = min(_DV_RATES, key=lambda rate: abs(rate - counted))
            return frames
        return []


def survey_sound(
    container: InputContainer, shifts: Mapping[int, Shifts], until: Fraction | None
) -> dict[int, SoundSurvey]:
    decoder = _SoundDecoder(container)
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
            frames = decoder.decode(packet)
            seen[index].update((frame.layout.nb_channels, frame.sample_rate, frame.layout.name) for frame in frames)
    surveys = {}
    for index, sightings in seen.items():
        kinds = sorted(kind for kind, times in sightings.items() if times >= _LEAST_SIGHTINGS)
        rates, layouts = sorted({kind[1] for kind in kinds}), dict.fromkeys(kind[2] for kind in kinds)
        surveys[index] = SoundSurvey(tuple(rates), tuple(layouts), abs(slack[index]) > _AUDIBLE_GAP)
    return surveys


def steady_sound(container: InputContainer, index: int, shifts: Shifts, survey: SoundSurvey) -> Iterator[av.AudioFrame]:
    """Yield a track at its highest rate and in its richest layout, timed in samples on the mended clock."""
    decoder = _SoundDecoder(container)
    rate, kind, resampler, due = survey.rates[-1], None, av.AudioResampler(), -math.inf
    for packet, time in timed_packets(container, {index: shifts}):
        for frame in decoder.decode(packet):
            if kind != (kind := (frame.sample_rate, frame.layout.name, frame.format.name)):
                resampler = av.AudioResampler("s16", survey.layouts[-1], rate)
            frame.pts = None
            for steady in resampler.resample(frame):
                # A packet with no place of its own has a guessed time, which may assume the earlier rate.
                follows_gap = time * rate > due + _AUDIBLE_GAP * rate / 2 and (packet.pos is not None or due < 0)
                steady.pts = int(round(time * rate) if follows_gap else due)
                steady.time_base, due = Fraction(1, rate), steady.pts + steady.samples
                yield steady
