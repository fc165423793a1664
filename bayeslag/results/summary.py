"""The summary of a fit: what summary.json and `Fit.summary` hold."""

from typing import Any, Literal, NotRequired, TypedDict

from bayeslag.checks.convergence import empty_figures

DEFAULT_THRESHOLD = 0.05

Trust = Literal["good", "caution", "unreliable"]
Rows = list[dict[str, Any]]


class DataSummary(TypedDict):
    source: str | None
    rows: int
    variables: int
    series: int
    gaps: int
    step: NotRequired[str | None]  # not in fits of formats 1 and 2


class Selection(TypedDict):
    edges: int
    expected_false: float | None
    threshold: float


class Summary(TypedDict):
    """docs/format.md says what each key means."""

    verdict: str
    trust: Trust
    warnings: list[str]
    warning_codes: list[str]
    notes: list[str]
    method: str
    structure: str | None
    structure_reason: str | None
    structure_candidates: Rows
    parts: Rows
    explanations: Rows
    likelihood: str | None
    likelihood_reason: str | None
    max_delay: int
    delay_pmf: list[float]
    delay_candidates: Rows
    paths: Rows
    selection: Selection
    diagnostics: dict[str, Any]
    checks: dict[str, float | None]
    determined: Rows
    modes: Rows
    prior: NotRequired[dict[str, Any]]
    window: NotRequired[int]
    direct: NotRequired[dict[str, Any]]
    convex: NotRequired[dict[str, Any]]
    baseline: NotRequired[dict[str, Any]]
    variables: list[str]
    data: DataSummary
    settings: dict[str, Any]
    versions: dict[str, str]


def blank_summary() -> dict[str, Any]:
    """What a key holds where a method has nothing to say."""
    nothing = ("structure", "structure_reason", "likelihood", "likelihood_reason", "max_delay")
    lists = ("structure_candidates", "parts", "explanations", "delay_pmf", "delay_candidates")
    return {
        "diagnostics": empty_figures(),
        **dict.fromkeys(nothing),
        **{key: [] for key in (*lists, "modes", "determined", "warnings", "notes")},
        **{key: {} for key in ("checks", "data", "settings")},
    }


def edge_threshold(summary: dict[str, Any]) -> float:
    """The |strength| above which an edge counts as present."""
    return float(summary["settings"].get("threshold") or DEFAULT_THRESHOLD)
