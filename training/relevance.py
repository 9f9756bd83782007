"""Build the relevance tables that come with Earmark."""

import argparse
from pathlib import Path

from earmark.models.words.relevance import build_table, shipped_path
from earmark.search.words.corpus import nouns_of, read_articles


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--text", type=Path, required=True, help="holds en-*.xz and ja-*.xz")
    text = parser.parse_args().text
    for language in ("en", "ja"):
        paths = sorted(text.glob(f"{language}-*.jsonl.xz"))
        table = build_table(nouns_of((a for p in paths for a in read_articles(p)), language))
        table.save(shipped_path(language))
        print(f"{language}: {table.windows} windows, {len(table.steps)} pairs")


if __name__ == "__main__":
    main()
