"""Whole dialogues through a real Asterisk from real SIP phones, while a channel records."""

import pickle
import shutil
import subprocess
import tempfile
import threading
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from bench.calls.dialogues import accepted_by
from bench.calls.live_caller import Ear, LiveCaller, sayings
from bench.calls.maker import LOSS, SIZES
from bench.calls.pbx import GROUP, USER, Pbx, dialplan, pbx
from bench.calls.sets import MEASURING, synthetic_calls
from bench.calls.softphone import CODECS, dialled
from bench.calls.synthetic import share
from bench.daemon import paced, quarter_seconds
from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import Floats
from earmark.dsp.pitch import HOP_SECONDS
from earmark.dsp.telephony.endpointing import END_FRAMES
from earmark.search import Library
from earmark.search.routing.router import Router
from tests.support.media import WAV_HEADER
from tests.support.running import Running, daemon, megabytes, until

CONNECTIONS = ("AudioSocket", "EAGI")
_HEADER = [
    "language, connection, codec", "calls", "right, no question", "right by the end", "wrong",
    "strangers put through", "wait, median", "95%", "greeting after", "daemon's peak",
]  # fmt: skip

Script = tuple[Row, dict[str, Floats]]


def _scripts(data: EvaluationSet, args: Namespace) -> tuple[Path, list[Script]]:
    """Return the directory, and the first synthetic calls of each kind. Half ask by a name."""
    folder, calls = synthetic_calls(data, args.corpora, MEASURING)
    sixths = {"callee": 3, "stranger": 1, "extension": 1, "nickname": 0.5, "department": 0.5}
    counts = {kind: int(args.calls * share / 6) for kind, share in sixths.items()}
    scripts = []
    for kind, count in counts.items():
        for truth in [call.truth for call in calls if call.truth["kind"] == kind][:count]:
            if not (stored := (folder / truth["file"]).with_suffix(".pickle")).exists():
                stored.write_bytes(pickle.dumps(sayings(truth, data.language, args.corpora)))
            scripts.append((truth, pickle.loads(stored.read_bytes())))
    return folder / f"{SIZES[0]}.csv", sorted(scripts, key=lambda script: script[0]["voice"])


@contextmanager
def _recording_office(folder: Path, data: EvaluationSet, settings: str) -> Iterator[Running]:
    """Run a daemon, and feed its channel at real time. At the end, say whether it kept it all."""
    done, sent = threading.Event(), [0.0]

    def feed() -> None:
        running.feed(WAV_HEADER)
        for sent[0] in paced(running.process, blocks, 86_400):
            if done.is_set():
                return

    blocks = quarter_seconds(data)
    with daemon(folder, "--source=tv=-", settings=settings) as running:
        (feeder := threading.Thread(target=feed)).start()
        try:
            yield running
        finally:
            done.set()
            feeder.join()
        running.end(None)
    with Library(running.folder) as library:
        kept = sum(each.seconds for each in library.recordings())
    print(f"the channel was sent {sent[0]:.1f} s, and {kept:.1f} s were indexed")


def _plan(connection: str, folder: Path, port: int, earmark: Path) -> str:
    """Follow the manual, with this run's port and paths."""
    (library := folder / "eagi").mkdir()
    shutil.chown(library, USER, GROUP)
    changes = {
        ":9092": f":{port}",
        "/usr/local/bin/earmark": earmark,
        "/etc/asterisk/earmark.toml": folder / "settings.toml",
        "/var/lib/asterisk/earmark": library,
    }
    plan = dialplan(connection)
    for old, new in changes.items():
        plan = plan.replace(old, str(new))
    return plan


def _figures(scripts: list[Script], ends: list[tuple[LiveCaller, str | None]]) -> list[object]:
    listed, strangers = [], []
    for (truth, _), (caller, reached) in zip(scripts, ends, strict=True):
        if wanted := accepted_by(truth):
            listed.append((reached, wanted, len(caller.prompts) == 1))
        else:
            strangers.append(reached != "0")
        if reached not in (wanted or ["0"]):
            print(f"{truth['text']} {wanted} reached {reached} after {caller.prompts}")
    waits = np.array([w for caller, _ in ends for w in caller.waits]) - END_FRAMES * HOP_SECONDS
    greetings = [c.ringing_seconds + (c.greeted_after or np.nan) for c, _ in ends]
    return [
        len(listed),
        share(reached in wanted and at_once for reached, wanted, at_once in listed),
        share(reached in wanted for reached, wanted, _ in listed),
        share(reached not in ("0", *wanted) for reached, wanted, _ in listed),
        f"{sum(strangers)} of {len(strangers)}",
        *(f"{1000 * wait:.0f} ms" for wait in np.percentile(waits, [50, 95])),
        f"{np.median(greetings):.1f} s",
    ]


def _call_all(
    callers: list[LiveCaller], exchange: Pbx, folder: Path, codec: str, at_once: int
) -> list[tuple[LiveCaller, str | None]]:
    packets = Counter[str]()

    def call(number: int) -> tuple[LiveCaller, str | None]:
        time.sleep(number * (number < at_once))
        with dialled(folder / f"phone-{number}", exchange.port, number, codec, LOSS) as phone:
            callers[number].talk(phone)
        packets.update(sent=phone.network.packets, lost=phone.network.lost)
        with suppress(AssertionError):
            until(lambda: exchange.reached(str(number)), 2)
        return callers[number], exchange.reached(str(number))

    with ThreadPoolExecutor(at_once) as pool:
        ends = list(pool.map(call, range(len(callers))))
    print(f"{packets['lost'] / packets['sent']:.1%} of the packets were lost")
    return ends


def _rows(data: EvaluationSet, args: Namespace) -> Iterator[list[object]]:
    directory, scripts = _scripts(data, args)
    ear = Ear(Router(directory).names, data.language)
    for connection, codec in ((each, codec) for each in args.connections for codec in args.codecs):
        (folder := Path(tempfile.mkdtemp(prefix="earmark-sip-"))).chmod(0o755)
        settings = f'[calls]\ndirectory = "{shutil.copy(directory, folder)}"\nport = 0\n'
        is_whispering = args.second_opinion and connection == "AudioSocket"
        settings += f"second_opinion = {str(is_whispering).lower()}\n"
        with _recording_office(folder, data, settings) as running:
            port = until(lambda: running.health["calls_port"])
            if is_whispering:
                until(lambda: "second opinion" in running.log)
            plan = _plan(connection, folder, port, args.earmark)
            callers = [LiveCaller(*script, ear, data.language) for script in scripts]
            with pbx(args.asterisk, folder / "pbx", plan) as exchange:
                started = len(exchange.log)
                ends = _call_all(callers, exchange, folder, codec, args.at_once)
            peak = megabytes(running.process.pid)
        lines = exchange.log[started:].splitlines()
        print("Asterisk:", Counter(e.split(": ", 1)[-1] for e in lines if "VERBOSE" not in e))
        name = f"{data.language}, {connection}, {codec}" + ", with Whisper" * is_whispering
        yield [name, *_figures(scripts, ends), f"{peak:.0f} MB"]
        if not args.keep:
            shutil.rmtree(folder)


def _asterisk_may_run(earmark: Path) -> bool:
    """A virtual environment whose Python lies in someone's home is closed to Asterisk's user."""
    command = ["runuser", "-u", USER, "--", str(earmark), "--version"]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds names and voices")
    parser.add_argument("--asterisk", type=Path, required=True, help="the prefix it is under")
    parser.add_argument(
        "--earmark", type=Path, help=f"for EAGI: one that the user `{USER}` can run"
    )
    parser.add_argument("--connections", nargs="+", default=CONNECTIONS, choices=CONNECTIONS)
    parser.add_argument("--codecs", nargs="+", default=list(CODECS), choices=list(CODECS))
    parser.add_argument("--calls", type=int, default=48)
    parser.add_argument("--at-once", type=int, default=8)
    parser.add_argument("--second-opinion", action="store_true")
    parser.add_argument("--keep", action="store_true", help="the logs and the audio")
    parser.set_defaults(sets=["en-clean", "ja"])
    args = parser.parse_args()
    if "EAGI" in args.connections and not (args.earmark and _asterisk_may_run(args.earmark)):
        parser.error(f"EAGI needs an --earmark that the user `{USER}` can run")
    print_table(_HEADER, (row for data in chosen_sets(args) for row in _rows(data, args)))


if __name__ == "__main__":
    main()
