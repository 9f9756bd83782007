"""`earmark inspect`."""

import argparse
import math
import textwrap
from pathlib import Path

from earmark.device.arguments import seconds_argument
from earmark.device.commands import OK, AddCommand
from earmark.device.commands.index import add_listening_options
from earmark.device.console import clock_time, plot_module, print_json, printable, progress_bar, say
from earmark.dsp.pitch import HOP_SECONDS
from earmark.search import EarmarkError
from earmark.search.naming import counted


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("inspect", run, "show what is heard in a file, without indexing it")
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--json", action="store_true", help="every stage, as JSON")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw it; needs the plot extra")
    parser.add_argument("--textgrid", type=Path, metavar="FILE", help="write the phones for Praat")
    parser.add_argument(
        "--boundaries", choices=("rule", "likelihood"), default="rule", help="how to judge them"
    )
    parser.add_argument("--start", type=seconds_argument, default=0.0, metavar="TIME")
    parser.add_argument("--end", type=seconds_argument, default=math.inf, metavar="TIME")
    add_listening_options(parser)


def run(args: argparse.Namespace) -> int:
    """Show what each stage hears in a file. Return the exit status."""
    from earmark.search.export.inspection import inspect
    from earmark.search.export.textgrid import text_grid

    if args.end < args.start + HOP_SECONDS:
        raise EarmarkError("--end must come after --start")
    if args.file.resolve() in (path.resolve() for path in (args.plot, args.textgrid) if path):
        raise EarmarkError(f"{args.file} is the recording; choose another name to write to")
    plot = plot_module() if args.plot else None
    with progress_bar(args.file.name) as progress:
        seen = inspect(
            args.file,
            gate=args.gate,
            stream_number=args.track,
            service=args.service,
            language=args.language,
            start_seconds=args.start,
            end_seconds=args.end,
            by_likelihood=args.boundaries == "likelihood",
            progress=progress,
        )
    if seen.damage:
        say(f"warning: {args.file} is damaged: {seen.damage}")
    if plot:
        plot.draw(seen, printable(args.file.name), args.plot)
    if args.textgrid:
        args.textgrid.write_text(text_grid(seen), encoding="utf-8")
    if args.json:
        print_json(
            {
                "hop_seconds": HOP_SECONDS,
                "start_seconds": seen.start_seconds,
                "f0": seen.f0.round(1).tolist(),
                "envelope": seen.envelope.round(2).tolist(),
                "peaks": seen.peaks,
                "windows": seen.windows,
                "phones": [{"phone": p, "start": a, "end": b} for p, a, b in seen.phones],
            }
        )
        return OK
    kept = sum(end - start for start, end in seen.windows)
    print(
        f"{clock_time(seen.seconds, 1)} long, {counted(len(seen.peaks), 'pitch peak')}; "
        f"the gate keeps {clock_time(kept, 1)} in {counted(len(seen.windows), 'window')}"
    )
    if not (args.plot or args.textgrid):
        print(textwrap.fill(seen.heard, 100))
    return OK
