"""Which cores are spaced, and their sizes."""

from amaranth import Mux, Value

from ..config import CoreConfig
from ..lib.logic import exceeds
from ..lib.packer import Fields
from ..lib.ram import power_of_two
from ..onepass.sizes import Sizes


def is_spaced(config: CoreConfig) -> bool:
    geometry = config.params.onepass_geometry()
    samples = geometry.channels * geometry.strip_rows * config.pixels_per_clock
    return config.preset == "small" and samples == 1 and not config.needs_rate


class SpacedSizes(Sizes):
    _SPACING = 3

    def _clock_fields(self, run: str) -> Fields:
        """A beat's magnitudes take two clocks, which halves the words and their shifters."""
        fields = super()._clock_fields(run)
        return Fields(1, power_of_two(fields.bits) // 2) if run == "magnitudes" else fields


def half_lengths(length: Value, half: int) -> tuple[Value, Value]:
    """Of the magnitudes' two fields. The second has what passes ``half`` bits."""
    first = Mux(exceeds(length, half - 1), half, length)
    return first, length - first
