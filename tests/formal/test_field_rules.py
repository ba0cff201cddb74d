"""SymbiYosys proves that the one-pass packer and reader keep every bit, at small sizes.

They are those of preset ``small``. With the registers of ``fast``, the proofs take too long.
"""

import pytest
from amaranth.lib import data
from formal.prover import disproved

from linespiht.golden.onepass.runs import RUNS
from linespiht.hw.decoder.onepass import runs
from linespiht.hw.flow.signal_names import naming_from_variables
from linespiht.hw.flow.verilog import to_verilog
from linespiht.hw.lib.packer import FieldPacker, Fields
from linespiht.hw.onepass.placement import Placement
from linespiht.hw.onepass.run_sizes import RunSizes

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
    run = RunSizes("drops", Fields(2, 2), word_bits=8, most_words=2, promised_words=1)
    incoming = data.StructLayout({"data": 8, **dict.fromkeys((*RUNS, "is_last"), 1)})
    with naming_from_variables():
        return runs.RunReader(run, incoming, Placement(deep=False))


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
