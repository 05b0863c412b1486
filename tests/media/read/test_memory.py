"""Decoding keeps nothing for each frame or packet, however long the file is."""

import gc
import sys
from fractions import Fraction
from itertools import islice

import av

from tests.support import make, moving
from vsr_cli.media.read.clock import MendedClock
from vsr_cli.media.read.decode import Decoder

FRAMES = 1000


def blocks_after_decoding(frames, count):
    """Decode some more frames, and return how many blocks of memory Python then holds."""
    assert sum(1 for _ in islice(frames, count)) == count
    gc.collect()
    return sys.getallocatedblocks()


def test_a_long_damaged_broadcast_is_decoded_in_flat_memory(tmp_path):
    source = make(tmp_path / "in.ts", moving(seconds=80), "-c:v mpeg2video -g 1 -q:v 2 -bsf:v noise=amount=400")
    with av.open(source) as container, av.open(source) as ahead:
        decoder = Decoder(container, container.streams.video[0], MendedClock(ahead, {0}))
        frames = decoder.frames()
        early = blocks_after_decoding(frames, 200)
        late = blocks_after_decoding(frames, FRAMES)
        damage = decoder.describe_losses(Fraction(0))[0]
    assert int(damage.split()[0]) > FRAMES / 2
    assert late - early < FRAMES / 4
