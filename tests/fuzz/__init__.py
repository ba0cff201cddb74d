"""Fuzzing of the container, the decoders and the image readers, with Numba's bounds checks on.

    python -m fuzz.seeded [EXAMPLES]                    # Hypothesis; the suite runs this
    python -m fuzz.guided -max_total_time=600 CORPUS    # needs `pip install atheris`

Run both from tests/. Importing this package turns the checks on, so it must come before Numba.
"""

import hashlib
import os
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]
MODEL_FILES = sorted((_ROOT / "golden").rglob("*.py"))
_MODEL = b"".join(path.read_bytes() for path in MODEL_FILES)

os.environ["NUMBA_BOUNDSCHECK"] = "1"
# Numba's cache ignores that setting, so the checked code needs a cache of its own.
os.environ["NUMBA_CACHE_DIR"] = str(
    _ROOT / "build" / "bounds-checked" / hashlib.sha256(_MODEL).hexdigest()[:12]
)
