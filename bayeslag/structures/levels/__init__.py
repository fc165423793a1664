"""Each level's edges, as departures from the fit of all rows, whatever its structure.

A level whose edge is stronger than the shared one leaves a trace: there, the shared model's errors
in the effect follow the cause. So to first order the departures are the weights of a regression of
those errors on the causes, level by level. `errors` runs the shared model over the rows,
`equations` sums the regression, `sampler` draws its weights under the hierarchical `prior`, and
`figures` adds them to the shared draws. `edges` does that for every edge.
"""
