"""The sizes past which work is refused, each with its reason."""

# All algorithms are dense: at these sizes an analysis takes minutes, and over a gigabyte.
MAX_STATES = 2_500
MAX_CHANNELS = 1_000

# A somewhat larger system can still be built, to be reduced or to have its matrices read.
MAX_BUILT_STATES = 4_000
MAX_BUILT_CHANNELS = 2_000

# The Pade block is tested up to this order. Every system that can be analysed has an approximation
# of the default order, five.
MAX_PADE_ORDER = 100
MAX_PADE_STATES = MAX_STATES + 5 * MAX_CHANNELS

# Telling new roots from known ones takes the square of their number.
MAX_ROOTS = 10_000

# Each crossing along a ray of delays is listed, and each window is proved by counts of its own.
MAX_CROSSINGS = 100_000
MAX_WINDOWS = 2_000

# Every turn of a delay's phase takes cells: in a plane for a ray without a small common base, and on
# the axis for a list of phase crossovers.
MAX_RAY_TURNS = 500
MAX_LISTED_TURNS = 10_000

# The LMI of a comparison system costs its number of vertices, which doubles with each delay, times
# the sixth power of its size. Above this order its Pade block adds nothing but size.
MAX_LMI_ORDER = 12
MAX_LMI_DELAYS = 6
MAX_LMI_SIZE = 64

# The quadrature of an H2 norm takes about a minute for this many points.
MAX_QUADRATURE_POINTS = 20_000_000

# A search for scalings takes some thousand products of matrices of this order.
MAX_MU_ORDER = 500

# The most rows or columns of the matrix `G` of a radius, for one loop: with a search for scalings at
# every frequency, and without.
MAX_SCALED_SIZE = 80
MAX_SMALL_GAIN_SIZE = 400

# Delays are commensurate if the longest is at most this many times their common base.
MAX_MULTIPLE = 1_000

# The eigenproblem of commensurate delays is a minute's work at this order.
MAX_EIGENPROBLEM_ORDER = 4_000

# The series of a loop gain of one at zero frequency costs the cube of the channels: seconds here.
MAX_BOUNDARY_CHANNELS = 64

# The matrices of a commensurate radius have the square of the coupled states as their order.
MAX_COUPLED_STATES = 16

# Each vertex of an uncertainty takes a matrix measure.
MAX_VERTICES = 2**16

# The size of the inequalities for a weight is the root of the sum of their rows to the fourth power,
# which is what a solver's step stores; at the limit a solve takes about a minute. Posing them costs
# the number of unknowns times the number of inequalities.
MAX_MEASURE_LMI_SIZE = 6_400
MAX_POSING = 300_000

# One pass of a simulation takes about a minute for this many steps or pieces, besides those for the
# corners of the input. Each passage of an impulse through the delays costs a step.
MAX_STEPS = 200_000
MAX_PIECES = 2_000_000
MAX_IMPULSES = 100_000

# A history that needs more pieces than this is noise, or a table of very many samples.
MAX_HISTORY_PIECES = 50_000

# A sampled system is dense, and takes 200 MB at this many states. Each distinct sum of delays along
# its paths needs a matrix exponential.
MAX_SAMPLED_STATES = 5_000
MAX_LAGS = 2_000

# Each of a design's thousands of steps solves a dense eigenvalue problem. Their number, and their
# cost, grow with the free entries of the controller.
MAX_DESIGN_STATES = 300
MAX_FREE_ENTRIES = 500
