"""These tests are of the C library, so they fail without it: the plain model never stands in."""

import pytest

from linespiht.golden.native import library


@pytest.fixture(autouse=True)
def native():
    return library.load()
