"""SymbiYosys proves that the one-pass packer and reader keep every bit, at small sizes.

They are those of preset ``small``. With the registers of ``fast``, the proofs take too long.
"""

from types import SimpleNamespace

import pytest
from formal.prover import disproved

from linespiht.hw.decoder.onepass import runs
from linespiht.hw.encoder.onepass.runs import FieldPacker
from linespiht.hw.flow.signal_names import naming_from_variables
from linespiht.hw.flow.verilog import to_verilog

READER_CLOCKS = 17
"""The reader is checked only this far from reset, which is enough for a short segment."""


def broken_rule(rules, stage, spoiler=("", ""), clocks=None):
    verilog = to_verilog(stage, "stage")
    assert spoiler[0] in verilog
    return disproved(rules, verilog.replace(*spoiler), {"LATENCY": stage.latency}, clocks=clocks)


@pytest.fixture
def packer():
    with naming_from_variables():
        return FieldPacker(2, 2, 4, deep=False)


@pytest.fixture
def reader(monkeypatch):
    monkeypatch.setattr(runs, "_MARGIN", 1)
    sizes = SimpleNamespace(
        config=SimpleNamespace(bytes_per_clock=1),
        deep=False,
        run_latency=1,
        clock_widths=lambda run: [2, 2],
        word_bits=lambda run: 8,
        run_words=lambda run: 2,
        promised_words=lambda run: 1,
    )
    with naming_from_variables():
        return runs.RunReader(sizes, "drops")


def test_field_packer_gives_the_plain_packers_words(packer):
    assert broken_rule("field_packer_rules", packer) is None


def test_run_reader_gives_each_bit_that_was_stored(reader):
    assert broken_rule("run_reader_rules", reader, clocks=READER_CLOCKS) is None


def test_proof_fails_if_the_field_packer_drops_what_passes_a_words_end(packer):
    spoiler = ("overflow <= ", "overflow <= 0 & ")
    assert broken_rule("field_packer_rules", packer, spoiler) == "word_is_right"


def test_proof_fails_if_the_run_reader_loses_a_word(reader):
    spoiler = ("lower <= ", "lower <= 0 & ")
    assert broken_rule("run_reader_rules", reader, spoiler, READER_CLOCKS) == "bit_is_right"
