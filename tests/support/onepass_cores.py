"""The one-pass cores that the tests build. Each build takes about half a minute, so share them."""

from linespiht import CoreConfig


def _both(**options):
    return {core: CoreConfig(core, order="onepass", **options) for core in ("encoder", "decoder")}


RGB = _both(channels=3, max_width=1100)
"""The only ones that `make test` builds: a test of any other is slow."""

OTHERS = {
    "rgb-strip4-x4": _both(channels=3, strip_height=4, pixels_per_clock=4, max_width=2052),
    "grey-small": _both(preset="small", max_width=1024),
    "grey1-small": _both(preset="small", depth=1, max_width=600),
    "grey1-small-x2": _both(preset="small", depth=1, pixels_per_clock=2, max_width=1000),
    "grey16-strip2-x4": _both(depth=16, strip_height=2, pixels_per_clock=4, max_width=2052),
    "bayer12": _both(sampling="gbrg", depth=12, max_width=600),
    "bayer-strip4-x4": _both(sampling="rggb", strip_height=4, pixels_per_clock=4, max_width=2052),
    "422-10-x2": _both(channels=3, sampling="422", depth=10, pixels_per_clock=2, max_width=1000),
    "420-strip4": _both(channels=3, sampling="420", strip_height=4, max_width=600),
}
