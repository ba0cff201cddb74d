"""A row's allowance at its start, and its limit at its end: the model's ``Chooser.limit``."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.screen.choices import ALERT_ROWS
from ...lib.logic import counted, select
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ...lib.stage import flow
from .decider import row_totals
from .terms import Amounts


def row_limit(amounts: Amounts) -> data.StructLayout:
    return data.StructLayout({"limit": amounts.bytes, "ends_frame": 1})


class Limiter(wiring.Component):
    """``i`` must hold for ``latency`` clocks. Then ``o`` comes, and holds until the next.

    ``first_spare`` follows ``level`` by ``SPARE_CLOCKS``. All registers but the last run freely.
    """

    latency, SPARE_CLOCKS = 5, 4

    def __init__(self, amounts: Amounts) -> None:
        inputs = {"i": In(flow(row_totals(amounts))), "terms": In(amounts.terms)}
        outputs = {"o": Out(flow(row_limit(amounts))), "first_spare": Out(amounts.spare)}
        super().__init__({**inputs, "level": In(amounts.level), **outputs})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        terms, totals, level = self.terms, self.i.payload, self.level
        most_of_level = register(len(level))
        allowance = self._within_longest(m, "allowance", level[1:])
        when_short = self._within_longest(m, "when_short", most_of_level)
        m.d.sync += most_of_level.eq(level - level[2:])
        m.d.sync += self.first_spare.eq(allowance.shift_left(3) - terms.set_aside)

        m.submodules.pipe = pipe = Pipeline(self.i.valid)
        header = Mux(totals.has_exact, terms.header, terms.bare_header)
        pipe.clock(
            exact_bytes=(header + totals.exact_bits[3:])[: len(terms.budget)],
            wavelet_bytes=terms.margin + totals.demand[3:],
        )
        exact_bytes = pipe.exact_bytes
        pipe.clock(wanted=exact_bytes + pipe.wavelet_bytes, is_large=exact_bytes > terms.budget)
        wanted, alert_rows = pipe.wanted, Signal(range(ALERT_ROWS + 1))
        is_alert = pipe.is_large | alert_rows[1:].any()
        with m.If(pipe.valid):
            fewer = Mux(alert_rows.any(), counted(alert_rows, down=1), 0)
            m.d.sync += alert_rows.eq(Mux(pipe.is_large, ALERT_ROWS, fewer))
            with m.If(totals.ends_frame):
                m.d.sync += alert_rows.eq(0)
        pipe.clock(
            is_alert=is_alert, wants_all=wanted > allowance, wants_more=wanted > terms.budget
        )
        is_usual = totals.has_lossy & ~totals.is_short
        is_modest = is_usual & ~pipe.is_alert & ~pipe.wants_all
        choices = [
            (~totals.has_lossy, exact_bytes),
            (totals.is_short, when_short),
            (is_usual & ~is_modest, allowance),
            (is_modest & pipe.wants_more, wanted),
            (is_modest & ~pipe.wants_more, terms.budget),
        ]
        pipe.clock(flags=[flag for flag, _ in choices])
        found = register(self.o.payload.shape())
        with m.If(pipe.valid):
            limit = select(pipe.flags, [value for _, value in choices])
            m.d.sync += assign(found, limit=limit, ends_frame=totals.ends_frame)
        pipe.clock()
        assert pipe.latency == self.latency
        m.d.comb += [self.o.valid.eq(pipe.valid), self.o.payload.eq(found)]
        return m

    def _within_longest(self, m: Module, name: str, extra: Value) -> Signal:
        """min(L, B + ``extra``), three clocks late."""
        budget, longest = self.terms.budget, self.terms.longest
        total, is_over = register(max(len(budget), len(extra)) + 1), register(1)
        least = register(len(budget), name)
        m.d.sync += [total.eq(budget + extra), is_over.eq(total > longest)]
        m.d.sync += least.eq(Mux(is_over, longest, total))
        return least
