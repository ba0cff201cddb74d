"""What the codec promises an ``Order``, and the plain one-pass order as one."""

import subprocess
import sys

import numpy as np
import pytest
from support.onepass_cases import case, plain_encode
from support.pictures import photograph

from linespiht import Params
from linespiht.golden.framing.segments import Segments
from linespiht.golden.onepass.plain_order import PlainOrder
from linespiht.golden.stream import codec


@pytest.mark.parametrize("segments", [1, 3])
@pytest.mark.parametrize(("kind", "rows"), [("grey", 2), ("420", 4), ("gbrg", 4)])
def test_the_plain_order_does_not_depend_on_its_batches(kind, rows, segments):
    class Batched(PlainOrder):
        def batch_segments(self):
            return segments

    image, params = case(kind, rows, 27, 5, 8, np.random.default_rng(0))
    image = photograph(*image.shape).reshape(image.shape)
    data = plain_encode(params, image)
    assert codec.encode(params, image, make=Batched) == data
    assert np.array_equal(codec.decode(data, make=Batched), codec.decode(data, make=PlainOrder))


@pytest.mark.parametrize("framing", ["file", "packets"])
def test_an_order_works_in_the_users_arrays_and_bytes(framing):
    seen = []

    class Spy(PlainOrder):
        def encode(self, batch, pixels, floors):
            seen.append(pixels)
            return super().encode(batch, pixels, floors)

        def decode(self, segments, neighbours, pixels):
            seen.extend([pixels, np.frombuffer(segments.data, np.uint8)])

    image = photograph(6, 40, 3, 10)
    params = Params.choose(40, 6, 3, 10, bpp=8, order="onepass", framing=framing)
    data = codec.encode(params, image, make=Spy)
    own = image, codec.decode(data, make=Spy), np.frombuffer(data, np.uint8)
    assert all(np.shares_memory(*pair) for pair in zip(seen, own, strict=True))


def test_threads_start_only_where_an_order_needs_no_state():
    class Counting(PlainOrder):
        """Each segment is the count of those before it in its slice of eight rows."""

        count = 0

        def batch_segments(self):
            return 1

        def resumes(self, top, segment=None):
            return top % 8 > 0

        def next_count(self, top):
            self.count = self.count + 1 if self.resumes(top) else 0
            return self.count

        def encode(self, batch, pixels, floors):
            segment = bytes([self.next_count(batch.top)]) * self.params.budget
            return Segments.of(self.params, batch.top, [segment])

        def decode(self, segments, neighbours, pixels):
            pixels[...] = self.next_count(segments.top)

    params, counts = Params.choose(8192, 40, bpp=1, order="onepass"), 5 * list(range(8))
    data = codec.encode(params, np.zeros((40, 8192), np.uint8), threads=2, make=Counting)
    assert [segment[0] for segment in codec.split(data)[1]] == counts
    assert codec.decode(data, threads=2, make=Counting)[:, 0].tolist() == counts


def test_the_plain_order_never_imports_numba():
    program = """if True:
        import sys, numpy, linespiht.api
        from linespiht.golden.onepass.plain_order import PlainOrder
        from linespiht.golden.stream import codec
        params = linespiht.Params.choose(9, 2, order="onepass")
        data = codec.encode(params, numpy.ones((2, 9), "u1"), make=PlainOrder)
        assert codec.decode(data, make=PlainOrder).all() and "numba" not in sys.modules
    """
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0
