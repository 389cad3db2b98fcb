"""Scripts that measure wpt-hil. Run one from a checkout as `python -m benchmarks.NAME`."""

import os

# As the `wpt-hil` command does. It has to come before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
