"""The allowances for rounding that verdicts depend on, each with its reason.

Proofs here are in floating point, not in interval arithmetic. An allowance is a few times the error
that its operation makes in practice, and is relative to the terms of that operation.

Two things get no allowance of their own: a product of two rounding errors, and the rounding in adding
up a bound from non-negative terms. Both change a bound by a few `EPS` of itself.
"""

import sys

EPS = sys.float_info.epsilon

# Arithmetic

# The error of one matrix operation. A complex product errs by up to 1.2 EPS, and the errors of a sum
# of products mostly cancel.
ROUNDING = 4 * EPS

# A sum this small beside its terms is what is left of an exact cancellation after several operations.
CANCELLATION = 64 * EPS

# A Schur form moves an eigenvalue by this share of the matrix, up to an order of some hundreds.
SCHUR_ROUNDING = 1e-13

# A contraction must shrink some vector by this share, which rounding cannot hide in any entry.
CONTRACTION_MARGIN = 1e-10

# A norm that is bounded through powers of a matrix: three products, each of an order up to hundreds.
NORM_ROUNDING = 1e3 * ROUNDING

# What was typed

# The error in a coefficient of a product of polynomials, for each degree.
PRODUCT_ROUNDING = 4 * EPS

# Conversions from a state space leave an integrator this far off, relative to the fastest pole. A double
# one is off by the root of that, which is the most by which putting it back may change a response.
CONVERSION_ROUNDING = 4 * EPS
NEGLIGIBLE_DAMPING = 1e-7

# Roots of different polynomials that are this close were typed as one. That allows each a condition
# number of some thousands.
SAME_POLE = 1e-11

# A residue or a direction this small beside its terms has cancelled: its poles are known no better.
RANK_TOLERANCE = 1e-11

# Removing hidden modes may change the response by SAME_RESPONSE, and an entry by REDUCTION_ROUNDING.
# A pole that so small a change would put back on the axis has been moved off it.
SAME_RESPONSE = 1e-8
REDUCTION_ROUNDING = 1e-9

# Delays typed as 0.1 and 0.3 miss their ratio by a few roundings; a wider miss is meant.
RATIO_TOLERANCE = 1e-13

# A loop gain this small beside its terms has cancelled, as in a matched Smith predictor.
CANCELLED_LOOP = 1e-13

# Roots and the axis, as shares of the root's modulus

# Newton's method does not resolve a real part below this, which is then set to zero.
NEGLIGIBLE_PART = 2e-13

# Simple roots are promised to this accuracy, so one that near to the axis may be on it. A neutral
# chain is on it within this many reciprocal delays.
ON_AXIS = 1e-10

# Where rounding stops a count, a root this near explains it: a double one moves by the root of EPS.
NEAR_AXIS = 1e-6

# Rounding scatters a root of multiplicity five by about this much.
SCATTER = 1e-3

# A witness is on the axis up to rounding, so its size is rounded up by this much.
WITNESS_ROUNDING = 1e-9

# Gains and the unit circle

# A spectral radius from here on is one, as a Schur form gives it.
UNIT_RADIUS = 1 - SCHUR_ROUNDING

# An eigenvalue of a loop whose closest approach is within this distance of the circle touches it.
TOUCHING = SCHUR_ROUNDING

# An eigenvalue that stays on the circle from zero frequency on is assumed not to cross there: no
# enclosure tells a gain of one from one just above. The assumption is dropped, and the sweep gives up,
# once the modulus exceeds one by this much plus so many times its remainder. These two are a
# convention on what was typed as one, and are not derived.
EXCESS_AT_ZERO = 100 * TOUCHING
REMAINDERS_AT_ZERO = 8

# A gain this close to one is one. Where rounding moves it by more, up to BLURRED_GAIN, that is used.
UNIT_GAIN = 2 * SCHUR_ROUNDING
BLURRED_GAIN = 1e-10

# At such a gain, the Taylor coefficients that are taken for zero may add up to BLURRED_GAIN, and
# their worst-case errors to this.
WORST_SERIES_ERROR = 1e-8

# Searches along the axis

# A crossing that only grazes the axis is not known more closely than this, whatever `rtol` says.
CROSSING_ACCURACY = 1e-6

# Newton's method has put a root on the axis once its steps are below this, in radians or relative to
# the frequency. Where the root only grazes the axis they stay larger, and it is there once the
# determinant is below GRAZING times its derivative: a few dozen roundings.
CONVERGED_STEP = 1e-9
GRAZING = 1e-14

# A response that misses a gain or a phase by this share has no side: a Schur form moves it as much.
NO_SIGN = SCHUR_ROUNDING
