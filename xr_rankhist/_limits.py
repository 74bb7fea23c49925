"""The largest sizes that are accepted. ``tests/test_limits.py`` holds the manual to this table."""

# Counting
MAX_MEMBERS = 2**21 - 1  # three tallies of them share 64 bits
MAX_BINS = 10**6
MAX_STRATA = 10**6
MAX_CASES = 10**15

# Testing. Each bin has a cost of its own, in a simulation and in a saddlepoint approximation.
MAX_TESTED_BINS = 10_000
# More are accepted where the forecast has as many ranks, or as many cases, to fill them.
MAX_VERIFIED_BINS = 10_000
MAX_VERIFIED_STRATA = 10_000
MAX_SAMPLES = 10**8
MAX_DRAWS = 2 * 10**9  # one for each sample and bin; so many take some seconds
MAX_COMBINATIONS = 100_000  # of n and k, in one call
MAX_LEAD_STEPS = 10**9
MAX_SERIAL_WIDTH = 1000  # each cell takes the eigenvectors of a matrix this wide
MAX_SERIAL_TABLE = 5 * 10**6  # the values of the polynomials: degree times ranks

# Exact distributions, which take seconds at these sizes
MAX_EXACT_CASES = 2000
MAX_EXACT_L2_BINS = 2000
MAX_EXACT_L1_BINS = 256
MAX_EXACT_L1_PRODUCT = 60_000  # n times k
MAX_PARTITIONS = 3_000_000
MAX_ALTERNATIVE_CASES = 400
MAX_MULTIPLICATIONS = 2 * 10**10  # in the convolution of a component

# The bin numbers that optimal_k tries. With method="exact", each can take seconds.
MAX_K = 10_000
MAX_EXACT_K = 100

# Pre-ranks compare each vector with each other one, and "mst" needs a tree of the others for each.
MAX_PRERANK_MEMBERS = 10_000
MAX_TREE_MEMBERS = 1000

# Plots
MAX_PANELS = 400
MAX_HUES = 100
MAX_BARS = 2000

# Metadata and reports
MAX_REGIONS = 1000
MAX_LEAD_YEARS = 10_000
MAX_SHIFT = 100_000
MAX_UNIT_LENGTH = 80

# The study and the tutorial
MAX_STUDY_BINS = 1000
MAX_STUDY_STEPS = 100_000
MAX_STUDY_HISTOGRAMS = 100_000
MAX_TUTORIAL_LABELS = 100_000
MAX_TUTORIAL_CELLS = 30_000_000
MAX_TUTORIAL_CHUNKS = 1_000_000
