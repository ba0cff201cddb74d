"""Fuzzing of the container, the decoders and the image readers, with Numba's bounds checks on.

    python -m fuzz.seeded [EXAMPLES]                    # Hypothesis; the suite runs this
    python -m fuzz.guided -max_total_time=600 CORPUS    # needs `pip install atheris`

Run both from tests/. Importing this package turns the checks on, so it must come before Numba.
"""

import os

# The setting is part of the cache's key, so checked and unchecked code never mix.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
