"""Makes the boat detector's model from a corpus of real clips and from simulated sounds."""

import os

# Threads would only slow such small matrices, and change the order in which sums are rounded.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
