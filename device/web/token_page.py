"""The page that a browser gets in place of the one it asked for, until it has given the token."""

from collections.abc import Mapping, Sequence
from html import escape

STYLE_PATH = "/browse/style.css"
_TEXTS = {
    "en": (
        "This device is not paired yet",
        "On the box, run “earmark pair”. Scan the code that it shows, or enter its token here.",
        "That is not the token. It may have been revoked.",
        "Token",
        "Continue",
    ),
    "ja": (
        "この端末はまだ登録されていません",
        "本体で「earmark pair」を実行し、コードを読み取るか、トークンを入力してください。",
        "トークンが違います。取り消された可能性があります。",
        "トークン",
        "続ける",
    ),
}


def token_page(path: str, query: Mapping[str, Sequence[str]], languages: str) -> str:
    """Return a form that asks for the same address again, with the token."""
    language = "ja" if languages.lower().startswith("ja") else "en"
    title, advice, wrong, label, onward = _TEXTS[language]
    kept = "".join(
        f'<input type="hidden" name="{escape(name)}" value="{escape(value)}">'
        for name, values in query.items()
        for value in values
        if name != "token"
    )
    notice = f'<p class="notice bad" role="alert">{wrong}</p>' * ("token" in query)
    return f"""<!doctype html>
<html lang="{language}"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Earmark</title><link rel="icon" href="data:,"><link rel="stylesheet" href="{STYLE_PATH}">
<header id="top"><h1>Earmark</h1></header>
<main><form action="{escape(path)}"><h2>{title}</h2><p class="hint">{advice}</p>{notice}{kept}
<div class="query"><input name="token" aria-label="{label}" placeholder="{label}" required
 autocomplete="off" autocapitalize="none" spellcheck="false">
<button class="primary">{onward}</button></div></form></main></html>
"""
