"""Long division, for the two quotients that the encoder needs seldom."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.signals import register


class Divider(wiring.Component):
    """Divides (``high`` << ``bits``) + ``low``, in two clocks for each of the quotient's ``bits``.

    It starts when ``loads`` falls. ``high`` may equal the divisor, which gives all ones.
    """

    def __init__(self, bits: int, divisor_bits: int) -> None:
        inputs = {"loads": In(1), "high": In(divisor_bits), "low": In(bits)}
        outputs = {"is_busy": Out(1), "quotient": Out(bits), "remainder": Out(divisor_bits)}
        super().__init__({**inputs, "divisor": In(divisor_bits), **outputs})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The quotient's bits take the place of the dividend's.
        digits, remainder = register(len(self.low)), register(len(self.high))
        trial, raised = register(signed(len(remainder) + 2)), Cat(digits[-1], remainder)
        steps_left, has_trial = Signal(len(digits)), Signal()
        m.d.sync += [trial.eq(raised - self.divisor), has_trial.eq(steps_left[0] & ~has_trial)]
        with m.If(self.loads):
            m.d.sync += [digits.eq(self.low), remainder.eq(self.high)]
            m.d.sync += [steps_left.eq(-1), has_trial.eq(0)]
        with m.Elif(has_trial):
            m.d.sync += [digits.eq(Cat(~trial[-1], digits)), steps_left.eq(steps_left >> 1)]
            m.d.sync += remainder.eq(Mux(trial[-1], raised, trial))
        m.d.comb += [self.quotient.eq(digits), self.remainder.eq(remainder)]
        m.d.comb += self.is_busy.eq(steps_left[0])
        return m
