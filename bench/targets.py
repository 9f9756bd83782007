"""Does recognising in demiphones beat recognising phones and spelling those out as demiphones?

Both heads of one checkpoint are decoded greedily, and searched with the same distance and DP.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import Floats, Ints
from earmark.dsp.decode import read_file
from earmark.dsp.mel import mel_power
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.acoustic.units import confusion_distances
from earmark.search.detection.recurrences import spot_units
from earmark.search.query.pattern import BOUNDARY_ID, patterns_of
from earmark.search.query.text import parse_query
from training.batches import lay_out
from training.demiphones import CONTEXTS, DEMIPHONES, demiphones
from training.network import PhoneNetwork
from training.phone_model import Trainee

_HITS = 20
Units = tuple[Ints, Ints]  # the demiphones, and the frame of each


def _greedy(labels: Ints) -> Units:
    frames = np.flatnonzero((np.diff(labels, prepend=0) != 0) & (labels != 0))
    return labels[frames], frames


@torch.no_grad()
def decoded(network: PhoneNetwork, head: torch.nn.Linear, path: Path) -> dict[str, Units]:
    windows = torch.from_numpy(lay_out([mel_power(read_file(path))], [[]]).mel)
    features = torch.cat([network.features(some) for some in windows.split(4)]).flatten(0, 1)
    phones, frames = _greedy(network.head(features).argmax(1).numpy())
    spelt = np.array(demiphones(phones.tolist())), frames[phones != BOUNDARY_ID].repeat(2)
    return {"phones": spelt, "demiphones": _greedy(head(features).argmax(1).numpy())}


def _distances() -> Floats:
    halves, context = np.divmod(np.arange(DEMIPHONES), CONTEXTS)
    phone, half = np.divmod(halves, 2)
    between = confusion_distances()[phone][:, phone] + 0.5 * (half[:, None] != half)
    return np.asarray(0.75 * between + 0.25 * (context[:, None] != context), np.float32)


def hits(data: EvaluationSet, tracks: list[Units]) -> Iterator[Row]:
    units, frames = map(np.concatenate, zip(*tracks, strict=True))
    files, distances = np.repeat(data.files, [len(each) for each, _ in tracks]), _distances()
    for term in data.terms:
        query = demiphones(list(patterns_of(parse_query(term))[0].sounds))
        (totals,), (starts,) = spot_units(distances[query][:, None, units], "penalised", "half")
        for _ in range(_HITS):
            end = int(totals.argmin())
            where = {"recording": files[end], "start": frames[starts[end]] * FRAME_SECONDS}
            yield {"query": term, "score": -float(totals[end])} | where
            totals[max(end - len(query), 0) : end + len(query)] = np.inf


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--checkpoint", type=Path, required=True, help="from training.phone_model")
    parser.set_defaults(sets=["en-tv", "ja"])
    args, trainee = parser.parse_args(), Trainee(PhoneNetwork())
    saved = torch.load(args.checkpoint)
    trainee.load_state_dict(saved["average"])
    network, head = trainee.network, trainee.demiphone_head
    rows = {"phones": ["phones"], "demiphones": ["demiphones"]}
    for data in chosen_sets(args):
        tracks = [decoded(network, head, path) for path in data.files]
        for name, row in rows.items():
            row.append(
                f"{data.score(hits(data, [each[name] for each in tracks]))['all']['MAP']:.3f}"
            )
    print_table(["MAP, recognising in", *args.sets], rows.values())


if __name__ == "__main__":
    main()
