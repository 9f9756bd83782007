"""How a query is compared with the tracks. docs/searching.md describes each choice."""

from dataclasses import dataclass

from earmark.models.errors import QueryError

CHOICES = {
    "unit": ("slot", "monophone", "biphone", "triphone", "demiphone", "sps"),
    "distance": ("confusion", "bhattacharyya", "edit"),
    "edges": ("keep", "drop", "drop-first", "drop-last", "auto", "both", "half"),
    "recurrence": ("continuous", "penalised"),
}
# The other units' defaults for a choice that is left out. `python -m bench.units` compares them.
_USUAL = {"distance": "confusion", "edges": "half", "recurrence": "continuous"}
_USUAL_UNIT = "biphone"


@dataclass(frozen=True, kw_only=True)
class Method:
    """Choices that are left out are filled in. Slots have one way of matching, and take none."""

    unit: str = ""
    distance: str = ""
    edges: str = ""
    recurrence: str = ""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in ("", *choices):
                raise QueryError(f"there is no {name} {value!r}; choose from {', '.join(choices)}")
        given = [name for name in _USUAL if getattr(self, name)]
        if self.unit == "slot" and given:
            raise QueryError(f"slots have no choice of {given[0]}; choose another unit")
        usual = {"unit": _USUAL_UNIT if given else "slot"}
        for name, value in (usual | _USUAL).items():
            if not getattr(self, name) and self.unit != "slot":
                object.__setattr__(self, name, value)


SLOTS = Method()
