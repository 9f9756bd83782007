"""The bulletins with captions of every kind."""

import textwrap

from earmark.device.demo import BULLETIN
from tests.media import JAPANESE, ffmpeg
from tests.support import broadcast

PICTURE = ["-f", "lavfi", "-i", "testsrc=size=96x64:rate=30", "-shortest"]


def lines_of(recording=BULLETIN, lag=0.0, width=32):
    """Return rows of the recording's text, each with the time at which it shows."""
    lines = []
    for row in recording.with_suffix(".tsv").read_text().splitlines()[1:]:
        start, end, text = row.split("\t")
        parts = textwrap.wrap(text, width)
        step = (float(end) - float(start)) / len(parts)
        lines += [(float(start) + n * step + lag, part) for n, part in enumerate(parts)]
    return lines


def sub_rip(lines):
    def stamp(seconds):
        return (
            f"{int(seconds // 3600):02}:{int(seconds // 60 % 60):02}:{seconds % 60:06.3f}".replace(
                ".", ","
            )
        )

    return "".join(
        f"{number}\n{stamp(start)} --> {stamp(start + 1.5)}\n{text}\n\n"
        for number, (start, text) in enumerate(lines, 1)
    )


def programme(path, recording=BULLETIN, codec="mpeg2video"):
    """Write the recording with a picture, and ten quiet seconds for late captions."""
    options = f"-af apad=pad_dur=10 -c:a aac -c:v {codec} -bf 2 -g 30 -pix_fmt yuv420p"
    ffmpeg("-i", recording, *PICTURE, *options.split(), path)
    return path


def captioned(folder, kind, lag=6.0):
    """Return a transport stream, and the lines that it shows."""
    path, plain = folder / f"{kind}.ts", folder / "plain.ts"
    recording = JAPANESE if kind == "arib" else BULLETIN
    programme(plain, recording, "libx264" if "h264" in kind else "mpeg2video")
    lines = lines_of(recording, lag, 15 if kind == "arib" else 32)
    if kind in ("arib", "teletext"):
        descriptor, payload = {
            "arib": (broadcast.ARIB_DESCRIPTOR, broadcast.arib_payload),
            "teletext": (broadcast.TELETEXT_DESCRIPTOR, lambda t: broadcast.teletext_payload([t])),
        }[kind]
        payloads = [(seconds, payload(text)) for seconds, text in lines]
        path.write_bytes(broadcast.with_stream(plain.read_bytes(), descriptor, payloads))
    else:
        broadcast.with_cea608(plain, path, lines, pop_on="pop-on" in kind)
    plain.unlink()
    return path, lines
