"""The white coordinates of one trajectory, along which the edges' odds stay as they are.

They are the edges, the rest's ε and the widths, all measured from where the trajectory starts. A
width is `unit` × softplus(u), which gives u gentle slopes whether or not the data rule out zero.
"""

import numpy as np

from bayeslag.sampling.trajectory import Coordinates, Place
from bayeslag.structures.delay.layout import Likelihood, Vector
from bayeslag.structures.delay.sampler.density import Point
from bayeslag.structures.delay.sampler.frame import Frame
from bayeslag.structures.delay.sampler.metric import Regressions, Rest


class Flow:
    def __init__(self, frame: Frame, likelihood: Likelihood, point: Point) -> None:
        self._frame, self._likelihood, self._point = frame, likelihood, point
        priors, metric, n = frame.priors, frame.metric, len(point.odds)
        self._regressions, self._n, self._size = Regressions(metric), n, len(point.vector)
        # The point's own widths would make the way back differ from the way there.
        usual = priors.precision(point.odds, frame.usual)
        self._on, self._among = metric.among_those_on(usual[:n])
        self._pull = metric.pull[self._on]
        self._push, self._back = self._pull.T, self._among.T

        prior = priors.precision(point.odds, point.widths)
        total, edges = self._regressions.under(prior), point.vector[:n]
        pushed = self._regressions.times(point.vector[metric.rest]) + self._push @ edges[self._on]
        raw = (pushed - metric.shift) / np.sqrt(total)
        scaled = edges * np.sqrt(metric.diagonal + prior[:n])
        self._origin = np.concatenate([scaled, raw, frame.unbounded(point.widths) / frame.reach])
        self.start = self._place(np.zeros(len(self._origin)), point, prior, total, raw)

    def locate(self, position: Coordinates) -> Place | None:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return self._locate(position)
        except (np.linalg.LinAlgError, FloatingPointError):
            return None

    def _locate(self, position: Coordinates) -> Place:
        frame, metric, n, on = self._frame, self._frame.metric, self._n, self._on
        at, vector = self._origin + position, np.empty(self._size)
        at[on] = self._origin[on] + self._among @ position[on]
        widths = frame.unit * np.logaddexp(0, frame.reach * at[self._size :])
        prior = frame.priors.precision(self._point.odds, widths)
        total, raw = self._regressions.under(prior), at[n : self._size]
        vector[:n] = at[:n] / np.sqrt(metric.diagonal + prior[:n])
        shift = metric.shift - self._push @ vector[on]
        vector[metric.rest] = self._regressions.solve(shift + np.sqrt(total) * raw)
        found = frame.priors.layout.log_density(self._likelihood, vector)
        point = Point(vector, widths, self._point.odds, self._point.rarity, *found)
        return self._place(position, point, prior, total, raw)

    def _place(
        self, position: Coordinates, point: Point, prior: Vector, total: Rest, raw: Rest
    ) -> Place:
        frame, metric, n, on = self._frame, self._frame.metric, self._n, self._on
        slope, rest, root = point.slope - prior * point.vector, metric.rest, np.sqrt(total)
        felt = self._regressions.solve(slope[rest], transpose=True)
        slope[on] -= self._pull @ felt
        own = metric.diagonal + prior[:n]

        # What each coefficient adds to the gradient in its log width, by moving with it.
        more = np.empty(self._size)
        more[:n] = (slope[:n] * point.vector[:n] + 1) / own
        more[rest] = felt * (2 * point.vector[rest] - raw / root) + 1 / total
        value, in_logs = frame.priors.log_density(point, prior, prior * more)
        stretch = -np.expm1(-point.widths / frame.unit)  # the slope of the softplus
        value += np.log(stretch).sum() - (np.log(own).sum() + np.log(total).sum()) / 2
        in_widths = in_logs * frame.unit / point.widths * stretch + 1 - stretch
        gradient = np.concatenate([slope[:n] / np.sqrt(own), felt * root, frame.reach * in_widths])
        gradient[on] = self._back @ gradient[on]
        return Place(position, value, gradient, point)
