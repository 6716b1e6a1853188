"""Speed beside peers and baselines, and the soundness campaign. See ``docs/performance.md``."""

import os

# Every comparison is on one thread. This must happen before numpy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")
