"""Searching tracks that an older phone model made, with today's weights."""

from pathlib import Path
from unittest.mock import patch

import numpy as np

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models.acoustic.phone_model import PhoneModel
from earmark.search import Library
from earmark.search.ingest import files


def indexed_by(data: EvaluationSet, model: PhoneModel) -> Library:
    library = Library(data.work / f"{data.name}-broadcast-{model.name}")
    known = {recording.path for recording in library.recordings()}
    with patch.object(files, "shared_model", lambda: model):
        for path in (path for path in data.files if path.resolve() not in known):
            library.index(path, language=data.language)
    return library


def row(data: EvaluationSet, model: PhoneModel) -> list[str]:
    with indexed_by(data, model) as library:
        assert {recording.model for recording in library.recordings()} == {model.name}
        hits = data.hits(library)
    figures, shown = data.score(hits)["all"], [hit for hit in hits if hit["confident"]]
    judged = [
        hit
        for term in data.terms
        for hit in data.judge(term, [hit for hit in shown if hit["query"] == term])
    ]
    means = (
        f"{np.mean([getattr(hit, name) for hit in judged]):.3f}" for name in ("score", "right")
    )
    return [data.name, f"{figures['MAP']:.3f} / {figures['shownF1']:.3f}", *means]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--model", type=Path, required=True, help="the older phones.tflite")
    args = parser.parse_args()
    header = ["", "MAP / shown F1", "shown hits: mean score", "share right"]
    print_table(header, (row(data, PhoneModel(args.model)) for data in chosen_sets(args)))


if __name__ == "__main__":
    main()
