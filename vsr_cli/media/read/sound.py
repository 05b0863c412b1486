"""Detect and even out sound that changes its sample rate or its channels midway, as broadcasts and tapes do."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from vsr_cli.media.ffmpeg import read_packets
from vsr_cli.media.read.clock import Shifts
from vsr_cli.media.read.probe import read_frame_rate

_DECODED_EVERY = 8  # packets; a change that lasts a third of a second is seen
_MIN_SIGHTINGS = 2  # a damaged packet may claim anything
_AUDIBLE_GAP = Fraction(1, 20)  # seconds
_ADTS_SYNC_WORD = 0xFFF  # the first 12 bits of an AAC packet's header
_ADTS_FORMAT_MASK = 0xFDC0  # the header's bits for profile, rate and channels
_DV_RATES = (32000, 44100, 48000)


@dataclass(frozen=True)
class SoundSurvey:
    """The sample rates and channel layouts that a sound track has, with the highest and the richest last."""

    rates: tuple[int, ...] = ()
    layouts: tuple[str, ...] = ()
    has_gaps: bool = False

    @property
    def changes(self) -> bool:
        """Whether the rate or the layout changes midway."""
        return len(self.rates) > 1 or len(self.layouts) > 1


def _look_up_shift(shifts: Shifts, position: int) -> Fraction:
    """Return the shift that holds at a byte of the file."""
    _, seconds = shifts[bisect_right(shifts, position, key=lambda shift: shift[0]) - 1]
    return seconds


def read_timed_packets(
    container: InputContainer, shifts: Mapping[int, Shifts]
) -> Iterator[tuple["av.Packet[Any]", Fraction]]:
    """Yield the packets of the streams that `shifts` names, each with its time on the mended clock."""
    current_shifts = dict.fromkeys(shifts, Fraction(0))
    for packet in read_packets(container):
        index = packet.stream_index
        if index not in shifts or not packet.stream.codec_context or packet.pts is None:
            continue
        if packet.pos is not None and shifts[index]:
            current_shifts[index] = _look_up_shift(shifts[index], packet.pos)
        yield packet, packet.pts * packet.time_base + current_shifts[index]


class _SoundDecoder:
    """Decodes sound packets at their true sample rate, which FFmpeg reads only once for AAC and for a DV tape."""

    def __init__(self, container: InputContainer) -> None:
        self._tape_frame_rate = read_frame_rate(container.streams.video[0]) if container.format.name == "dv" else None
        self._aac_codecs: dict[tuple[int, int], Any] = {}

    def decode(self, packet: "av.Packet[Any]") -> list[av.AudioFrame]:
        """Return a packet's frames, or none if it is damaged."""
        codec = self._choose_codec(packet)
        try:
            frames: list[av.AudioFrame] = codec.decode(packet)
        except av.FFmpegError:
            return []
        if self._tape_frame_rate and frames:  # each packet lasts one picture
            samples_per_second = frames[0].samples * self._tape_frame_rate
            frames[0].sample_rate = min(_DV_RATES, key=lambda rate: abs(rate - samples_per_second))
        return frames

    def _choose_codec(self, packet: "av.Packet[Any]") -> Any:
        """Return the codec that decodes a packet. AAC has one for each format that its headers state."""
        codec = packet.stream.codec_context
        header = int.from_bytes(bytes(packet)[:4])
        if codec.name != "aac" or header >> 20 != _ADTS_SYNC_WORD:
            return codec
        key = (packet.stream_index, header & _ADTS_FORMAT_MASK)
        if key not in self._aac_codecs:
            self._aac_codecs[key] = av.CodecContext.create("aac", "r")
        return self._aac_codecs[key]


class _SoundFormat(NamedTuple):
    """The channels and rate of a sound frame. The one with most channels sorts last."""

    channels: int
    rate: int
    layout: str


@dataclass
class _TrackTally:
    """What a survey has counted of one sound track so far. `total_gap` and `end` are in seconds."""

    packets: int = 0
    total_gap: Fraction = Fraction(0)
    end: Fraction | None = None
    sightings: Counter[_SoundFormat] = field(default_factory=Counter)

    def count_packet(self, time: Fraction, duration: Fraction) -> None:
        """Count a packet, and the gap or overlap between it and the one before."""
        if self.end is not None:
            self.total_gap += time - self.end
        self.end = time + duration
        self.packets += 1

    def count_frame(self, frame: av.AudioFrame) -> None:
        """Count a sighting of a frame's format."""
        self.sightings[_SoundFormat(frame.layout.nb_channels, frame.sample_rate, frame.layout.name)] += 1

    def summarise(self) -> SoundSurvey:
        """Return the survey of the formats that were seen often enough to be believed."""
        formats = sorted(sound_format for sound_format, count in self.sightings.items() if count >= _MIN_SIGHTINGS)
        rates = sorted({sound_format.rate for sound_format in formats})
        layouts = dict.fromkeys(sound_format.layout for sound_format in formats)
        return SoundSurvey(tuple(rates), tuple(layouts), has_gaps=abs(self.total_gap) > _AUDIBLE_GAP)


def survey_sound(
    container: InputContainer, shifts: Mapping[int, Shifts], until: Fraction | None
) -> dict[int, SoundSurvey]:
    """Find the sample rates, layouts and gaps of the sound streams that `shifts` names, as far as a time."""
    if not shifts:
        return {}
    decoder = _SoundDecoder(container)
    is_tape = container.format.name == "dv"
    tallies = {index: _TrackTally() for index in shifts}
    for packet, time in read_timed_packets(container, shifts):
        if until is not None and time > until:
            break
        tally = tallies[packet.stream_index]
        tally.count_packet(time, (packet.duration or 0) * packet.time_base)
        if is_tape or tally.packets % _DECODED_EVERY == 1:
            for frame in decoder.decode(packet):
                tally.count_frame(frame)
    return {index: tally.summarise() for index, tally in tallies.items()}


def decode_steady_sound(
    container: InputContainer, index: int, shifts: Shifts, survey: SoundSurvey, sample_format: str
) -> Iterator[av.AudioFrame]:
    """Decode a sound track, and yield it resampled to its highest rate and its richest layout.

    The frames are timed in samples, on the mended clock.
    """
    decoder = _SoundDecoder(container)
    rate = survey.rates[-1]
    resampler = av.AudioResampler()
    resampler_input = None
    next_sample = -math.inf
    for packet, time in read_timed_packets(container, {index: shifts}):
        for frame in decoder.decode(packet):
            frame_format = (frame.sample_rate, frame.layout.name, frame.format.name)
            if frame_format != resampler_input:
                resampler = av.AudioResampler(sample_format, survey.layouts[-1], rate)
                resampler_input = frame_format
            frame.pts = None
            for resampled in resampler.resample(frame):
                follows_gap = time * rate > next_sample + _AUDIBLE_GAP * rate / 2
                # A packet with no position of its own has a guessed time, which may assume the earlier rate.
                trusts_time = packet.pos is not None or next_sample < 0
                if follows_gap and trusts_time:
                    next_sample = round(time * rate)
                resampled.pts = int(next_sample)
                resampled.time_base = Fraction(1, rate)
                next_sample += resampled.samples
                yield resampled
