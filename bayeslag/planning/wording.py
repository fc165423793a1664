"""A plan, and how it reads."""

import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from bayeslag.data.wording import counted
from bayeslag.planning.study import Study

_FEW_ROWS = 100
_SHORT_SERIES = 20  # rows
_ROUGH_TEMPER = 1.5


@dataclass(frozen=True, repr=False)
class Plan:
    """docs/planning.md says what each field means."""

    rows: int
    series: int | None
    variables: int
    strength: float
    power: float
    rows_if_alone: int
    curve: list[dict[str, Any]]
    assumptions: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `bayeslag plan --json` prints."""
        return asdict(self)

    def __repr__(self) -> str:
        length = self.rows // self.series if self.series else 0
        amount = f"{self.rows:,} rows"
        if length:
            amount = f"{self.series:,} series of {length:,} rows ({amount} in all)"
        answer = (
            f"About {amount} give a chance of {self.power:.0%} that a fit selects an edge of "
            f"strength {self.strength:g} among {self.variables} variables."
        )
        if self.rows_if_alone > 1.1 * self.rows:
            alone = f"{self.rows_if_alone // length:,} series" if length else ""
            answer += (
                " Edges are easier to find in company: if it is the only one left to find, it "
                f"takes about {alone or f'{self.rows_if_alone:,} rows'}."
            )
        table = [f"{'series':>9}" * bool(length) + f"{'rows':>12}  chance of selection"]
        for point in self.curve:
            series = f"{point['rows'] // length:>9,}" if length else ""
            chance = "over 99%" if point["power"] > 0.99 else f"{point['power']:.0%}"
            table.append(f"{series}{point['rows']:>12,}  {chance:>8}")
        blocks = [
            *(textwrap.fill(f"Warning: {warning}", 88) for warning in self.warnings),
            textwrap.fill(answer, 88),
            "\n".join(table),
            "\n".join(["This assumes that:", *map(_item, self.assumptions)]),
        ]
        return "\n\n".join(blocks)


def assumptions(study: Study, pilot: dict[str, Any] | None, known: int) -> list[str]:
    """`pilot` is its summary, and `known` counts the edges that it selected."""
    delayed = pilot["structure"] == "delay" if pilot else study.max_delay > 0
    meaning = (
        "the weight between two hidden states, with every variable in standard deviations"
        if delayed
        else "what the cause adds to the effect's own past, in units of what that past leaves open"
    )
    sought = max(study.edges - known, 1)
    graph = f"there {'is' if sought == 1 else 'are'} {counted(sought, 'edge')} of this strength"
    graph += f", besides the {known} that the pilot selected" * bool(known)
    rows = "the rows are one unbroken series"
    if study.series_length:
        rows = "every series has levels of its own, but the same edges as the others"
    if study.gaps:
        rows += f", and {100 * study.gaps:.2g}% of the readings are missing"
    return [
        f"the strength is that of edges.csv: {meaning}",
        f"{graph}, acting at lag 1",
        *(_like_pilot(pilot) if pilot else _typical(study)),
        rows,
        f"the fit has the usual priors and a threshold of {study.threshold:g}",
    ]


def cautions(study: Study, pilot: dict[str, Any] | None, rows: int) -> list[str]:
    found = []
    if pilot and pilot["trust"] == "unreliable":
        found.append("The pilot fit is unreliable, and so is a plan that is made from it.")
    if pilot and pilot.get("direct", {}).get("temper", 1) > _ROUGH_TEMPER:
        found.append(
            "The pilot's pairs show more dependence than its edges explain, so its rows were "
            "counted for less. In a longer record they may count for less still."
        )
    if study.series_length and study.series_length < _SHORT_SERIES:
        found.append(
            f"In series of under {_SHORT_SERIES} rows, a fit can hardly tell each one's level from "
            "its memory, and may need up to twice the rows below. Fewer, longer series do better."
        )
    if rows < _FEW_ROWS:
        found.append(
            "With so few rows the answer is rough, and a fit cannot check its own assumptions. "
            f"Collect at least {_FEW_ROWS} if you can."
        )
    return found


def _typical(study: Study) -> list[str]:
    noise = "readings have no sensor noise"
    if study.sensor_noise:
        noise = f"sensor noise has {study.sensor_noise:g} times the sd of the true value"
    elif study.sensor_noise is None and study.max_delay:
        noise = "sensor noise is as large as the shocks"
    delay = "are never late"
    if study.max_delay:
        delay = f"are late by 0 to {counted(study.max_delay, 'row')}, each equally often"
    return [
        f"a typical variable keeps {study.memory:g} of its last value",
        noise,
        f"readings {delay}",
        "there are no hidden drivers or links within a step, which take more rows",
    ]


def _like_pilot(pilot: dict[str, Any]) -> list[str]:
    parts = [part["name"].replace("_", " ") for part in pilot["parts"] if part["found"]]
    found = f", which found: {', '.join(parts)}" * bool(parts)
    return [
        f"the system is as in the pilot's fit of {counted(pilot['data']['rows'], 'row')} by the "
        f"{pilot['structure']} structure{found}",
        "the pilot missed no noise or delay, though a short one easily can",
    ]


def _item(sentence: str) -> str:
    return textwrap.fill(sentence, 88, initial_indent="  - ", subsequent_indent="    ")
