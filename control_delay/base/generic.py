"""Generic numbers: points at which no system that someone would type has a root or a crossing.

Examples have round poles, delays and gains. A probe at a round number could meet one exactly, and a
line between two conjugate or equal roots could pass through a third. Nothing else is special about
these values, and no proof depends on them.
"""

# Times a rate, a point in the right half-plane that is clear of both axes.
DIRECTION = 0.61 + 0.83j

# The same, where the point must have exactly the rate as its modulus.
UNIT_DIRECTION = 0.6 + 0.8j

# Added to a round factor, or used as a small shift, in reciprocal delays.
OFFSET = 0.0137

# Shares of an interval: one near its middle, and one clear of that.
MIDDLE = 0.4937
SHARE = 0.3719

# Shares of the way from the axis to a root, at which to see whether only rounding parts them.
WAY = (0.0, 0.37, 0.71)

# A phase, in radians, that is no simple share of a turn.
PHASE = 2.3137
