"""Hypothesis over every target, the same examples on each run."""

import sys

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from linespiht.golden.compiler.jit import at, inlined, loop

from . import targets

# Hypothesis favours small values, so seeded generators spread the examples over every header.
_EVEN = st.builds(
    lambda seed, size: np.random.default_rng(seed).bytes(size),
    st.integers(0, 2**32),
    st.sampled_from([targets.FIELD_BYTES + extra for extra in (0, 3, 6, 30, 300)]),
)
_EDITS = st.builds(
    lambda seed, edits: np.random.default_rng(seed).bytes(1 + 3 * edits),
    st.integers(0, 2**32),
    st.integers(1, 4),
)
_PAYLOADS = st.builds(bytes.__add__, _EVEN, st.binary(max_size=200))
_INPUTS = {
    targets.stream: st.binary() | st.binary().map(b"\x89LSP\x01".__add__),
    targets.forged: _PAYLOADS,
    targets.mutated: _EVEN,
    targets.sequence: _EDITS,
    targets.image_file: _EDITS,
}


@inlined
def _item(values, index):
    return values[at(index)]


@loop
def _past_the_end(values):
    return _item(values, len(values))


def bounds_are_checked():
    try:
        _past_the_end(np.zeros(8)[:4])
    except IndexError:
        return True
    return False


def run(target, examples):
    """Returns how many examples got as far as an image."""
    images = []

    @settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(_INPUTS[target])
    def check(data):
        images.append(target(data) is not None)

    check()
    return sum(images)


if __name__ == "__main__":
    assert bounds_are_checked()
    for target in targets.TARGETS:
        print(target.__name__, run(target, int(sys.argv[1]) if sys.argv[1:] else 400), flush=True)
