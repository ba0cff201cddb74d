"""The facts in a stream's header, from what a user asks for, and what follows from them."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from . import options
from .embedded.geometry import Geometry, Split
from .errors import ParameterError
from .onepass import rate
from .onepass.geometry import SegmentGeometry
from .options import CODEC_OPTIONS
from .settings import LEAST_CAP, Settings
from .widths import FRACTION_BITS

_geometry = lru_cache(maxsize=16)(Geometry)
_onepass_geometry = lru_cache(maxsize=16)(SegmentGeometry)


@dataclass(frozen=True)
class Params(Settings):
    """Everything in a stream's header. ``Params.choose`` fills in the defaults."""

    @classmethod
    def choose(
        cls,
        width: int,
        height: int,
        channels: int = 1,
        depth: int = 8,
        *,
        bpp: float | None = None,
        mode: str = CODEC_OPTIONS["mode"].default,
        strip_height: int | None = None,
        levels_h: int | None = None,
        levels_v: int | None = None,
        colour: str | None = None,
        order: str = options.UNSTATED_ORDER,
        sampling: str | None = None,
        step: float | None = None,
        mean_bpp: float | None = None,
        screen: bool = False,
        framing: str | None = None,
        **fields: Any,
    ) -> "Params":
        """Parameters from the options that users give. ``fields`` are passed on as they are."""
        modes = {"step": step, "mean_bpp": mean_bpp, "screen": screen}
        order = options.implied_order(order, framing=framing, **modes)
        varies = fields.pop("varies", False) or step is not None or mean_bpp is not None or screen
        has_budget = varies or bpp is not None
        strip_height = options.header_strip_height(mode, strip_height, order)
        if strip_height == 1:
            strip_height = options.least_rows(sampling)
        if sampling == "444" and channels != 3:
            raise ParameterError(f"sampling 444 needs three channels, not {channels}")
        if sampling == "444" and colour not in (None, "none"):
            raise ParameterError(f"sampling 444 takes no colour {colour}")
        fields |= {
            "colour": options.default_colour(channels, sampling) if colour is None else colour,
            "order": order,
            "sampling": None if sampling == "444" else sampling,
            # A rate stands in until the sizes that the real one needs are known to be good.
            "budget": LEAST_CAP if has_budget else None,
        }
        fields |= {"varies": varies, **modes}
        fields |= options.framing_fields(framing, fields.get("packets"), fields.get("align"))
        if has_budget:
            fields["fraction_bits"] = FRACTION_BITS
        if order == "onepass":
            fields["levels_h"], fields["levels_v"] = options.onepass_levels(strip_height, sampling)
        params = cls(width, height, channels, depth, strip_height, **fields)
        default_h, default_v = params.levels_h, params.levels_v
        if order != "onepass":
            default_h, default_v = options.default_levels(params.width, params.height, strip_height)
        params = replace(
            params,
            levels_h=default_h if levels_h is None else levels_h,
            levels_v=default_v if levels_v is None else levels_v,
        )
        if bpp is None:
            return replace(params, budget=params._default_cap()) if varies else params
        budget = params.budget_for(bpp)
        if mean_bpp is not None and mean_bpp > bpp:
            raise ParameterError(f"mean-bpp {mean_bpp} is above bpp {bpp}, which caps each segment")
        return replace(params, budget=budget)

    def with_framing(self, framing: str, align: int | None = None) -> "Params":
        """The same segments in another framing."""
        fields = options.framing_fields(framing, align=align)
        return replace(self, mtu=self.mtu if framing == "rtp" else None, **fields)

    def as_stated(self) -> "Params":
        """Without the encoder's own choices: what a decoder finds."""
        return replace(self, step=None, mean_bpp=None, mtu=None, bucket=None, slice=None)

    def _default_cap(self) -> int:
        """Half the raw size. A mean that this would leave no room for gets twice itself."""
        pixels = self.width * self.segment_height
        if self.screen:
            return max(options.bytes_at(options.SCREEN_BPP, pixels), self._least_onepass_budget())
        samples = {"422": 2, "420": 1.5}.get(str(self.sampling), self.channels)
        cap = int(pixels * samples * self.depth) // 16
        if self.mean_bpp is not None and (mean := self.mean_bpp * pixels / 8) > cap:
            cap = int(min(2 * mean, self.max_budget))
        return max(cap, self._least_onepass_budget())

    def budget_for(self, bpp: float) -> int:
        """The bytes that a full segment gets at ``bpp`` bits a pixel."""
        pixels = self.width * self.segment_height
        least = self._least_onepass_budget() if self.order == "onepass" else 1
        return options.budget_for(bpp, pixels, self.max_budget, self.mode, least)

    def _least_onepass_budget(self) -> int:
        """The last segment is the tightest: it has the same header and roots, in its share."""
        rows = self.segment_rows(self.segment_count - 1)
        lossy = replace(self, budget=LEAST_CAP, fraction_bits=FRACTION_BITS)
        geometry = lossy.onepass_geometry(rows)
        least = math.ceil(rate.least_budget(geometry) * self.segment_height / rows)
        # A screen segment has a byte of flags too.
        return max(least + self.screen, LEAST_CAP * self.varies)

    def geometry(self, rows: int | None = None) -> Geometry:
        """The bands, word widths and budget of a segment of ``rows`` rows, or of a full one."""
        return _geometry(self, self.segment_height if rows is None else rows)

    def onepass_geometry(self, rows: int | None = None) -> SegmentGeometry:
        """The same for the one-pass order, whose bands and trees are its own."""
        return _onepass_geometry(self, self.segment_height if rows is None else rows)

    @property
    def splits(self) -> tuple[Split, ...]:
        """The levels of the scan coder's transform, finest first."""
        return tuple(level.split for level in self.geometry().levels)

    @property
    def sample_bits(self) -> int:
        """Signed width of a sample after the colour transform, with its fraction bits."""
        return self.geometry().sample_bits

    @property
    def magnitude_bits(self) -> int:
        """Width of a coefficient's magnitude."""
        return self.geometry().magnitude_bits
