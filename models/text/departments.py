"""The other names by which callers ask for a department."""

import re

# The names in a group mean the same.
_SAME = [
    group.split("/")
    for group in (
        "HR/human resources/personnel",
        "IT/information technology/IT support/tech support",
        "PR/public relations/press office",
        "QA/quality assurance",
        "QC/quality control",
        "R&D/research and development",
        "AP/accounts payable",
        "AR/accounts receivable",
        "CS/customer service/customer services",
        "support/customer support",
        "accounts/accounting/finance",
        "admin/administration",
        "ops/operations",
        "comms/communications",
        "purchasing/procurement",
        "情報システム/情シス/アイティー",
        "研究開発/アールアンドディー",
        "品質保証/品証",
        "品質管理/品管",
    )
]
_INITIALS = re.compile(r"\b(?:HR|IT|PR|QA|QC|AP|AR|CS|hr)\b")
_ENDING = re.compile(r"(?i)(?<=\w) (?:department|dept\.?|team)$|(?<=..)[部課係]$")


def with_initials_spelt(text: str) -> str:
    """Return a text with a department's initials apart, since HR is not "hour", nor IT "it"."""
    return _INITIALS.sub(lambda found: " ".join(found[0].upper()), text)


def short_name(department: str) -> str:
    """Return a department's name without the "department" that nobody need say."""
    return _ENDING.sub("", department)


def other_names(department: str) -> list[str]:
    """Return the usual names that mean the same as a department's, its own usual form first."""
    short = short_name(department)
    key = short.casefold().replace(".", "").replace(" & ", "&").replace(" and d", "&d")
    for group in _SAME:
        for name in group:
            if name.casefold() in (key, short.casefold()):
                others = (each + department[len(short) :] * (not each.isascii()) for each in group)
                return list(dict.fromkeys([name, *group, *others]))
    return [short]
