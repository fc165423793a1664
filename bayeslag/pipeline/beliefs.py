"""A fit under prior probabilities of edges, and the fit without them that shows what they did."""

import json
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import xarray as xr

from bayeslag.data.wording import quoted
from bayeslag.errors import InputError
from bayeslag.model.structure import Edges, Structure
from bayeslag.pipeline.job import Job
from bayeslag.results.beliefs import GROUP, belief_summary, belief_table
from bayeslag.results.edges import edge_matrix, edge_table
from bayeslag.results.spreadsheet import spreadsheet_text
from bayeslag.sampling.progress import Progress
from bayeslag.settings import Settings, edge_positions
from bayeslag.structures.groups import EDGE, labelled, stored_summary
from bayeslag.structures.registry import open_model


class Believing:
    """Making one checks the beliefs against the variables, before any long work."""

    def __init__(self, job: Job) -> None:
        self.prior = prior_matrix(job.settings, job.panel.names)
        self.job, self.plain = copy(job), copy(job)
        self.job.structure = _believed(job.structure, self.prior)
        self.job.problem = replace(job.problem, structure=self.job.structure)
        self.plain.levels = None
        self.plain.checkpoint = job.checkpoint and job.checkpoint.beside("without-prior")

    def run(self, progress: Progress) -> xr.DataTree:
        tree, names = self.job.run(progress), self.job.panel.names
        progress.say("Fitting again without the prior, to show which findings it decided.")
        plain = self.plain.run(progress)
        if self.plain.checkpoint:
            self.plain.checkpoint.remove()
        without = edge_table(open_model(plain))
        tree[GROUP] = labelled(
            names,
            prior=(EDGE, self.prior),
            probability_without=(EDGE, edge_matrix(without, "probability")),
            selected_without=(EDGE, (edge_matrix(without, "selected") == 1).astype(np.int8)),
        )
        table = belief_table(tree, edge_table(open_model(tree)))
        found = {"prior": belief_summary(table, stored_summary(plain))}
        tree.attrs["summary"] = json.dumps(stored_summary(tree) | found)
        return tree


def prior_matrix(settings: Settings, names: Sequence[str]) -> np.ndarray:
    """As (effect, cause), with NaN where there is no belief.

    "*" stands for every variable. It gives way to a belief that names more, and to the flags.
    """
    forbidden, required = settings.known_edges(names)
    known = dict.fromkeys(forbidden, 0) | dict.fromkeys(required, 1)
    lookup = {spreadsheet_text(name): name for name in names} | {name: name for name in names}
    places, found = {name: k for k, name in enumerate(names)}, []
    for *given, probability in settings.prior:
        cause, effect = ends = [lookup.get(end, end) for end in given]  # as edges.csv spells them
        stars = sum(end == "*" and end not in places for end in ends)
        if cause in places and effect in places and cause != effect:
            pairs = {(places[effect], places[cause])}
        else:  # 'a->b->c=0.8' was split at its first arrow, and a name may hold one
            edge = f"{cause}->{effect}" if "->" in effect and effect not in places else ends
            pairs = edge_positions([edge], names, "--prior")
        found.append((stars, sorted(pairs), probability))

    prior, vagueness = np.full((len(names),) * 2, np.nan), dict[tuple[int, int], int]()
    for stars, edges, probability in sorted(found, key=lambda belief: belief[0]):
        for pair in edges:
            if vagueness.get(pair, stars) < stars or (stars and pair in known):
                continue
            if pair in vagueness and not (stars and prior[pair] == probability):
                raise InputError(
                    f"--prior gives {_named(pair, names)} twice: {prior[pair]:g} and "
                    f"{probability:g}. Keep one, or for '*' add a row that names this edge."
                )
            if known.get(pair, probability) != probability:
                flags = "--require" if known[pair] else "--forbid or --exogenous"
                raise InputError(
                    f"--prior gives {_named(pair, names)} a probability of {probability:g}, and "
                    f"{flags} makes it {known[pair]}. Leave one of the two out."
                )
            prior[pair], vagueness[pair] = probability, stars
    return prior


def _named(pair: tuple[int, int], names: Sequence[str]) -> str:
    return f"the edge {quoted(names[pair[1]])} -> {quoted(names[pair[0]])}"


def _believed(structure: Structure, prior: np.ndarray) -> Structure:
    def edges(mask: np.ndarray, more: Edges = ()) -> Edges:
        return tuple(sorted({*more, *((i, j) for i, j in np.argwhere(mask).tolist())}))

    believed = replace(
        structure,
        forbidden=edges(prior == 0, structure.forbidden),
        required=edges(prior == 1, structure.required),
        beliefs=tuple((i, j, float(prior[i, j])) for i, j in edges((prior > 0) & (prior < 1))),
    )
    if not believed.allowed.any():
        raise InputError("--prior rules out every edge, so there is no graph to learn.")
    return believed
