"""The lossy codecs that a broadcast, a telephone and the archive put speech through."""

import io

import av
import numpy as np
import soundfile

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.mixdown import mono_frame
from earmark.dsp.ogg import BITS_A_SECOND, OpusDecoder, OpusEncoder

BROADCAST_CODECS = (("libmp3lame", "mp3", 24_000), ("mp2", "mp2", 32_000), ("mp2", "mp2", 48_000))
# Older archives have this rate, and get indexed again. Training hears it, as the harder of the two.
OLDER_ARCHIVE_RATE = 17_500
_PACKET_SAMPLES = 160  # 20 ms of a call


def as_archived(samples: Floats, bits_a_second: int = BITS_A_SECOND) -> bytes:
    """Return the Ogg Opus file that the archive would make of 16 kHz samples."""
    encoder = OpusEncoder(bits_a_second)
    return encoder.header({}) + encoder.encode(samples) + encoder.finish()


def through_archive(samples: Floats, bits_a_second: int = BITS_A_SECOND) -> Floats:
    return np.concatenate(list(OpusDecoder().feed(as_archived(samples, bits_a_second))))


def through_codec(
    samples: Floats, encoder_name: str, decoder_name: str, bits_a_second: int
) -> Floats:
    encoder = av.CodecContext.create(encoder_name, "w")
    decoder = av.CodecContext.create(decoder_name, "r")
    encoder.sample_rate, encoder.layout, encoder.bit_rate = SAMPLE_RATE, "mono", bits_a_second
    encoder.format = encoder.codec.audio_formats[0]
    packets = [*encoder.encode(mono_frame(samples, position=0)), *encoder.encode(None)]
    frames = [frame for packet in packets for frame in decoder.decode(packet)]
    return np.concatenate([frame.to_ndarray()[0] for frame in frames], dtype=np.float32)


def through_gsm(samples: Floats) -> Floats:
    """Return 8 kHz samples as GSM 06.10 leaves them. PyAV has no encoder for it."""
    coded = io.BytesIO()
    soundfile.write(coded, samples, 8000, "GSM610", format="WAV")
    coded.seek(0)
    return np.asarray(soundfile.read(coded, len(samples), dtype="float32")[0])


def with_lost_packets(samples: Floats, share: float, random: np.random.Generator) -> Floats:
    """Lose a share of an 8 kHz call's packets. A PBX leaves them out, or puts silence there."""
    arrives = random.random(len(samples) // _PACKET_SAMPLES + 1) > share
    kept = arrives.repeat(_PACKET_SAMPLES)[: len(samples)]
    return samples[kept] if random.random() < 0.5 else samples * kept
