"""The query language."""

import random
from datetime import datetime

import pytest

from earmark.dsp.errors import coded
from earmark.search import Filter, QueryError
from earmark.search.query.syntax import MAX_DEPTH, MAX_TERMS, has_syntax, parse
from earmark.search.query.text import parse_query
from earmark.search.query.tree import AnyOf, Near, OrLoosely, tree_of, typed_in
from earmark.search.query.word_forms import Prefix

NOW = datetime(2026, 3, 11, 15).timestamp()


def parsed(text):
    return parse(text, parse_query, NOW)


def shown(tree):
    """A phrase that may be searched loosely ends with a tilde."""
    if isinstance(tree, AnyOf):
        return f"({' | '.join(map(shown, tree.parts))})"
    if isinstance(tree, Near):
        return f"({shown(tree.subject)} {'-+'[tree.is_wanted]}{tree.seconds:g} {shown(tree.other)})"
    if isinstance(tree, OrLoosely):
        return f"{shown(tree.phrase)}~"
    assert isinstance(tree, Prefix) == tree.text.endswith("*")
    return tree.text


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("sea level", "sea level~"),
        ('"sea level"', "sea level"),
        ("“sea level”", "sea level"),
        ('"rock AND roll"', "rock AND roll"),
        ("Pfizer OR Moderna", "(Pfizer | Moderna)"),
        ("a|b | c", "(a | b | c)"),
        ("prime minister OR premier", "(prime minister~ | premier)"),
        ("flood AND bridge", "(flood +30 bridge)"),
        ("flood NEAR/10 bridge NEAR rain", "((flood +10 bridge) +30 rain)"),
        ('"hay fever" "grass widow"', "(hay fever +30 grass widow)"),
        ('York -"New York"', "(York -0 New York)"),
        ("York NOT New York", "(York -0 New York~)"),
        ("Biden -Trump debate", "((Biden -30 Trump) +30 debate)"),
        ("-Trump Biden", "(Biden -30 Trump)"),
        ("Biden AND NOT/5 Trump", "(Biden -5 Trump)"),
        ("a OR b AND c", "(a | (b +30 c))"),
        ("a OR b -c", "((a | b) -30 c)"),
        ("a -b OR c", "((a -30 b) | c)"),
        ("(a OR b) c -(d|e)", "(((a | b) +30 c) -30 (d | e))"),
        ("prime minist* budget", "(prime minist* +30 budget)"),
        ("401(k) OR COVID-19", "(401(k) | COVID-19)"),
        ("東京OR大阪", "(東京~ | 大阪~)"),
        ("京都\u3000－東京都", "(京都~ -0 東京都~)"),
        ("「海面」｜（洪水）", "(海面 | 洪水~)"),
    ],
)
def test_operators(text, tree):
    assert shown(parsed(text).tree) == tree


@pytest.mark.parametrize(
    "text",
    [
        *("R&D", "COVID-19", "Washington, D.C.", "9:05", "to be or not to be", "ORANGE ANDES"),
        *(
            "AND/OR",
            "NOT-FOR-PROFIT",
            "-5 degrees",
            "well - maybe",
            "M*A*S*H",
            "401(k)",
            "5* hotel",
        ),
        *('a 12" single', "Smith (Labour)", "update: floods", "O'NEAR", "東京（とうきょう）"),
    ],
)
def test_ordinary_text_stays_text(text):
    assert not has_syntax(text)
    assert [query.text for query in typed_in(parsed(text).tree)] == [text]


def test_the_options_build_the_same_tree():
    a, b, c, d = map(parse_query, ("flood", "storm", "bridge", "France"))
    assert parsed("(flood OR storm) AND bridge -France").tree == tree_of(a, [b], [c], [d])
    assert parsed("flood NEAR/10 bridge NOT/10 France").tree == tree_of(a, [], [c], [d], 10)


def day(number):
    return datetime(2026, 3, number).timestamp()


@pytest.mark.parametrize(
    ("text", "only"),
    [
        ('channel:"BBC One" flood Channel:two', {"channel": ("BBC One", "two")}),
        ("flood programme:news", {"programme": "news"}),
        ("flood AND since:monday until:2026-03-10", {"since": day(9), "until": day(10)}),
        ("date:last week flood", {"since": day(2), "until": day(9)}),
        ('flood since:"this month" since:yesterday', {"since": day(10)}),
        ("flood date:先週", {"since": day(2), "until": day(9)}),
    ],
)
def test_filters(text, only):
    assert parsed(text) == (parse_query("flood"), Filter(**{"channel": ()} | only))


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("flood OR→", "needs_term"),
        ("→AND flood", "needs_term"),
        ("a OR →OR b", "needs_term"),
        ("channel:one→", "needs_term"),
        ('flood →"sea level', "unclosed_quote"),
        ("→(a OR b", "unclosed_bracket"),
        ("a OR b→)", "unopened_bracket"),
        ("→-flood", "nothing_to_exclude_from"),
        ("a →NEAR/x b", "near_needs_seconds"),
        ("a →NEAR/9999 b", "near_needs_seconds"),
        ("a OR →wom*n", "star_misplaced"),
        ("→go*", "prefix_too_short"),
        ('a →""', "no_letters"),
        ("flood →since:soon", "filter_needs_time"),
        ("flood →channel: one", "filter_needs_value"),
        ("(a →channel:one) OR b", "filter_for_part"),
        ("a -→channel:one", "filter_for_part"),
        ("a programme:news →programme:sport", "filters_disagree"),
        ("a|" * MAX_TERMS + "→b", "query_too_many_terms"),
        ("(" * MAX_DEPTH + "→(a|b" + ")" * (MAX_DEPTH + 1), "query_too_deep"),
    ],
)
def test_a_mistake_is_pointed_at(text, code):
    with pytest.raises(QueryError) as caught:
        parsed(text.replace("→", ""))
    values = coded(str(caught.value))["values"]
    assert (values["position"], values["problem"]["code"]) == (text.index("→") + 1, code)


def test_any_text_gives_a_tree_or_a_message():
    parts = [
        *'()"|-*:/「」 \u3000',
        *[" "] * 9,
        "OR",
        "AND",
        "NOT",
        "NEAR",
        "NEAR/3",
        "flood",
        "sea",
    ]
    parts += [
        "since:",
        "date:",
        "channel:",
        "last",
        "week",
        "9",
        "東京",
        "é",
        "\0",
        "\ud800",
        "13月",
    ]
    chosen, trees = random.Random(0), 0
    for _ in range(4000):
        text = "".join(chosen.choices(parts, k=chosen.randint(0, 9)))
        try:
            terms = list(typed_in(parsed(text).tree))
        except QueryError as error:
            assert coded(str(error))["code"] != "other"
            continue
        trees += 1
        assert 1 <= len(terms) <= MAX_TERMS and all(term.text in text for term in terms)
        if ":" not in text:
            assert sum(term.text.count("flood") for term in terms) == text.count("flood"), text
    assert trees > 400
