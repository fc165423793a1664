"""The parts, in the order in which they are looked for and removed."""

from bayeslag.parts.counts import Counts
from bayeslag.parts.drift import Drift
from bayeslag.parts.outliers import Outliers
from bayeslag.parts.protocol import Part
from bayeslag.parts.season import Season
from bayeslag.parts.series_levels import SeriesLevels
from bayeslag.parts.skew import Skew
from bayeslag.parts.volatility import Volatility

PARTS: tuple[type[Part], ...] = (Counts, Skew, Outliers, SeriesLevels, Season, Drift, Volatility)
