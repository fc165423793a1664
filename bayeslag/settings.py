"""The settings of a fit. Each field is a keyword of `bayeslag.fit` and a flag of the command."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from bayeslag import memory
from bayeslag.data.beliefs import read_beliefs
from bayeslag.data.limits import WIDE, require_delay
from bayeslag.data.options import find_name, find_names
from bayeslag.data.wording import listed, quoted
from bayeslag.errors import InputError
from bayeslag.model.part_names import part_names

CHOICES = {
    "method": ("nuts", "laplace", "convex", "granger-lasso", "sparse-lowrank"),
    "structure": ("auto", "delay", "direct", "wide"),
    "likelihood": ("auto", "marginal", "kalman", "exact"),
    "graph": ("A", "B", "D"),
    "own_lag": ("free", "zero", "shared"),
}
_LEAST = {"seed": 0, "chains": 1, "warmup": 20, "draws": 10}
_MOST = {"chains": 1000, "warmup": 100_000, "draws": 1_000_000}
_FEWEST_DRAWS = 100  # a chain, when no number is given
# Measured on a fit of 20 variables: its peak holds each draw's matrices about three times.
_DRAW_COPIES, _DRAW_BYTES = 3, 1000
_WIDE_BYTES = 1000  # for each equation in each draw

Edge = str | Sequence[str]  # "cause->effect" or (cause, effect); "*" stands for every variable


@dataclass(frozen=True)
class Settings:
    max_delay: int | str = "auto"
    method: str = "nuts"
    likelihood: str = "auto"
    seed: int = 0
    threshold: float = 0.05
    graph: str = "A"
    own_lag: str = "free"
    positive: bool = False
    forbid: Sequence[Edge] = ()
    require: Sequence[Edge] = ()
    exogenous: Sequence[str] = ()
    chains: int = 2
    warmup: int | None = None  # None: as suits the likelihood
    draws: int | None = None  # for each chain; None: until the edges have converged
    target_accept: float = 0.85
    as_printed: bool = False
    structure: str = "auto"
    parts: str | Sequence[str] = "auto"  # or "none", or the only ones to look for
    prior: Any = None  # kept as (cause, effect, probability), so that no file is needed again

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{_flag(name)} is one of {listed(choices)}, not {getattr(self, name)!r}."
                )
        for name, least in _LEAST.items():
            if getattr(self, name) is not None or name in ("seed", "chains"):
                self._store(name, _whole(name, getattr(self, name), least))
        for name, most in _MOST.items():
            if (count := getattr(self, name) or 0) > most:
                raise InputError(f"{_flag(name)} is {count:,}, and the limit is {most:,}.")
        if self.max_delay != "auto":
            self._store("max_delay", delay := _whole("max_delay", self.max_delay, 0))
            require_delay(delay)
        for name in ("threshold", "target_accept"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 < float(value) < 1):
                raise InputError(f"{_flag(name)} is a number between 0 and 1, not {value!r}.")
            self._store(name, float(value))
        for name in ("positive", "as_printed"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is True or False, not {getattr(self, name)!r}.")
            self._store(name, bool(getattr(self, name)))
        self._store("exogenous", tuple(map(str, _several(self.exogenous))))
        for name in ("forbid", "require"):
            self._store(name, tuple(_edge(name, edge) for edge in _several(getattr(self, name))))
        self._store("parts", _parts(self.parts))
        self._store("prior", read_beliefs(self.prior))
        self._refuse_conflicts()

    def allows(self, part: str) -> bool:
        """Whether to look for this part."""
        return self.bayesian and (self.parts == "auto" or part in _several(self.parts))

    @property
    def bayesian(self) -> bool:
        return self.method in ("nuts", "laplace")

    @property
    def given_delay(self) -> int | None:
        return self.max_delay if isinstance(self.max_delay, int) else None

    @property
    def structure_reason(self) -> str | None:
        """Why the settings fix the structure; None if the data are to choose it."""
        if self.structure != "auto":
            return "It was asked for."
        flags = ["--max-delay"] * (self.given_delay is not None) + self._delay_flags()
        return f"It is the one that {flags[0]} describes." if flags else None

    @property
    def widest(self) -> float:
        """A table of more variables than this is fitted equation by equation."""
        if self.structure == "wide":
            return 0
        return WIDE if self.bayesian and not self.structure_reason else float("inf")

    def is_wide(self, variables: int) -> bool:
        return variables > self.widest

    def _delay_flags(self) -> list[str]:
        """Those that were given, of the flags that only the delay structure has."""
        names = ("likelihood", "graph", "own_lag", "positive")
        return [_flag(name) for name in names if getattr(self, name) != getattr(Settings, name)]

    def _store(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _refuse_conflicts(self) -> None:
        if self.likelihood == "exact" and self.method == "laplace":
            raise InputError(
                "--likelihood exact samples the hidden states, so needs --method nuts."
            )
        if self.method == "convex" and (self.graph != "A" or self.likelihood != "auto"):
            raise InputError(
                "--method convex finds a graph in A from covariances alone: leave out --graph and "
                "--likelihood, or use --method laplace."
            )
        if self.structure != "auto" and not self.bayesian:
            raise InputError("--structure is a choice of model, so needs --method nuts or laplace.")
        if not (self.bayesian or isinstance(self.parts, str)):
            raise InputError("--parts adds to the model, so needs --method nuts or laplace.")
        if self.prior and not self.bayesian:
            raise InputError("--prior is part of a posterior, so needs --method nuts or laplace.")
        plain = self.structure in ("direct", "wide") or not (
            self.bayesian or self.method == "convex"
        )
        if plain and (flags := self._delay_flags()):
            other = f"--structure {self.structure}" if self.bayesian else f"--method {self.method}"
            raise InputError(
                f"{flags[0]} describes the delay structure, so cannot go with {other}."
            )
        if self.as_printed and self.method != "convex":
            raise InputError("--as-printed is a form of Algorithm 1, so needs --method convex.")

    def require_memory(self, variables: int) -> None:
        """Refuse settings that cannot fit in memory with a table of this many variables."""
        if not self.bayesian:
            return
        if self.is_wide(variables):
            draws = self.chains * (self.draws or _FEWEST_DRAWS)
            what = f"{draws:,} draws of {variables} variables"
            memory.require_memory(
                draws * variables * _WIDE_BYTES, what, "Lower --draws or --chains."
            )
            return
        delay, direct = self.given_delay or 0, self.structure == "direct"
        # The delay structure's work grows about as the fourth power of the delay. The size of
        # its memory stands for what a machine can take on.
        if not direct and delay > (most := int((memory.memory_limit() / 80) ** 0.25)):
            raise InputError(
                f"--max-delay {delay} is too long for the delay structure, whose work grows "
                f"steeply with it. With this machine's memory the limit is {most}."
            )
        matrices = delay + 2 if direct else 5
        size = _DRAW_COPIES * 8 * (matrices * variables**2 + delay) + _DRAW_BYTES
        chains, draws = self.chains, max(self.draws or _FEWEST_DRAWS, self.warmup or 0)
        if self.method == "laplace" and not direct:
            chains, draws = 1, self.draws or _FEWEST_DRAWS
        memory.require_memory(
            chains * draws * size,
            f"{chains * draws:,} draws of {variables} variables",
            "Lower --draws, --chains or --warmup, or use fewer columns.",
        )

    def known_edges(
        self, names: Sequence[str]
    ) -> tuple[set[tuple[int, int]], set[tuple[int, int]]]:
        """The forbidden and the required edges, as (effect, cause) positions."""
        inputs = [("*", name) for name in find_names(self.exogenous, names, "--exogenous")]
        forbidden = edge_positions([*self.forbid, *inputs], names, "--forbid")
        required = edge_positions(self.require, names, "--require")
        for effect, cause in sorted(forbidden & required):
            raise InputError(
                f"The edge {quoted(names[cause])} -> {quoted(names[effect])} is required, but "
                "--forbid or --exogenous rules it out."
            )
        if len(forbidden) == len(names) * (len(names) - 1):
            raise InputError("Every edge is forbidden, so there is no graph to learn.")
        return forbidden, required


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        auto = "'auto' or " if name == "max_delay" else ""
        raise InputError(f"{_flag(name)} is {auto}a whole number from {least}, not {value!r}.")
    return int(value)


def _several(value: Any) -> list[Any]:
    return [] if value is None else [value] if isinstance(value, str | int) else list(value)


def _parts(value: Any) -> str | tuple[str, ...]:
    names = part_names(value, ("auto", "none"))
    return names[0] if names in (("auto",), ("none",)) else names or "none"


def _edge(name: str, edge: Any) -> Edge:
    if isinstance(edge, str) and "->" in edge:
        return edge
    if isinstance(edge, list | tuple) and len(edge) == 2:
        return (str(edge[0]), str(edge[1]))
    raise InputError(
        f"{_flag(name)} takes edges written 'cause->effect', in quotes, not {quoted(edge)}. "
        "In Python, a list of (cause, effect) pairs also serves."
    )


def edge_positions(edges: Sequence[Edge], names: Sequence[str], flag: str) -> set[tuple[int, int]]:
    def matching(name: str) -> Sequence[int]:
        everything = name.strip() == "*" and "*" not in names
        return range(len(names)) if everything else [names.index(find_name(name, names, flag))]

    found: set[tuple[int, int]] = set()
    for edge in edges:
        cause, effect = _ends(edge, names) if isinstance(edge, str) else edge
        pairs = {(i, j) for i in matching(effect) for j in matching(cause) if i != j}
        if not pairs:
            raise InputError(
                f"{flag}: an edge joins two different variables, not {quoted(cause)} twice."
            )
        found |= pairs
    return found


def _ends(text: str, names: Sequence[str]) -> tuple[str, str]:
    """Split at the arrow that leaves two known names, since a name may hold an arrow itself."""
    parts = text.split("->")
    splits = [("->".join(parts[:k]), "->".join(parts[k:])) for k in range(1, len(parts))]
    return max(splits, key=lambda ends: sum(end.strip() in names for end in ends))
