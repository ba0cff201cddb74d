// Sends stimulus.hex through the core and compares what comes out with expected.hex.
// Prints one line that starts with PASS or FAIL. Plusargs: +seed=N +stalls=0|1 +reset_at=WORDS.
`timescale 1ns / 1ps
/* verilator coverage_off */
module @NAME@_tb (
`ifdef EXTERNAL_CLOCK
    input wire aclk
`endif
);
`ifndef EXTERNAL_CLOCK
  reg aclk = 0;
  always #5 aclk = !aclk;
`endif

@PARAMETERS@
  localparam LINGER = 256;  // Clocks for which to watch for a word too many.

  // A word is {2'b0, TUSER, TLAST, TDATA}; README.md has the settings' fields.
  reg [IN_BITS+3:0] stimulus[0:IN_WORDS-1];
  reg [OUT_BITS+3:0] expected[0:OUT_WORDS-1];
  reg [SETTING_BITS-1:0] settings[0:FRAMES-1];

  reg aresetn = 0, s_axis_tvalid = 0, m_axis_tready = 0;
  reg [IN_BITS+3:0] in_word = 0;
  reg [SETTING_BITS-1:0] in_settings = 0;
  wire s_axis_tready, m_axis_tvalid;
  wire [OUT_BITS+3:0] out_word;
  wire [SETTING_BITS-1:0] out_settings;
  wire [FLAGS-1:0] flags;

@WIRING@

  @NAME@ dut (
@CONNECTIONS@
  );

  // Our own generator, so that every simulator sees the same stalls.
  reg [63:0] state;
  function [63:0] random(input integer unused);
    begin
      state = state ^ (state << 13);
      state = state ^ (state >> 7);
      state = state ^ (state << 17);
      random = state;
    end
  endfunction

  integer seed, stalls, reset_at, clocks = 0, i;
  integer sent, received, frames_in, frames_out, quiet, raised[0:FLAGS-1];
  integer spell = 0, source_pauses = 0, sink_pauses = 0;  // Pauses are in 16ths of the time.
  reg waits_for_valid = 0, was_in_reset = 0, was_stalled = 0, failed = 0;
  reg [OUT_BITS+3:0] stalled_word;
  reg [63:0] dice;

  initial begin
    if (!$value$plusargs("seed=%d", seed)) seed = 1;
    if (!$value$plusargs("stalls=%d", stalls)) stalls = 1;
    if (!$value$plusargs("reset_at=%d", reset_at)) reset_at = 0;
    state = {seed, 32'h9e3779b9};
    repeat (8) dice = random(0);
    $readmemh("stimulus.hex", stimulus, 0, IN_WORDS - 1);
    $readmemh("expected.hex", expected, 0, OUT_WORDS - 1);
    $readmemh("settings.hex", settings, 0, FRAMES - 1);
  end

// $fatal gives an exit code, for a flow that does not read the log. It is not Verilog-2005.
`ifdef FATAL_ON_FAIL
`define LINESPIHT_STOP $fatal
`else
`define LINESPIHT_STOP $finish
`endif
`define LINESPIHT_FAIL(message) \
  begin if (!failed) begin $write("FAIL: "); $display message; `LINESPIHT_STOP; end failed = 1; end

  task check_output;
    begin
      if (^{s_axis_tready, m_axis_tvalid, flags} === 1'bx)
        `LINESPIHT_FAIL(("X on a handshake or a status output, before word %0d", received))
`ifdef LINESPIHT_NO_INIT
`elsif LINESPIHT_RAM  // It may start as X, which an idle output then shows.
`else
      if (!m_axis_tvalid && ^{out_word, out_settings} === 1'bx)
        `LINESPIHT_FAIL(("X on an idle output, before word %0d", received))
`endif
      if (was_stalled && (!m_axis_tvalid || out_word !== stalled_word))
        `LINESPIHT_FAIL(("word %0d changed while it was stalled", received))
      if (m_axis_tvalid) begin
        if (received == OUT_WORDS)
          `LINESPIHT_FAIL(("word %0d is %h, after the last one expected", received, out_word))
        else if (out_word !== expected[received])
          `LINESPIHT_FAIL(("first wrong word %0d (expected.hex line %0d): got %h, expected %h",
                           received, received + 1, out_word, expected[received]))
        else if (out_word[OUT_BITS+1] && out_settings !== settings[frames_out])
          `LINESPIHT_FAIL(("word %0d has settings %h, expected %h (settings.hex line %0d)",
                           received, out_settings, settings[frames_out], frames_out + 1))
      end
      was_stalled = m_axis_tvalid && !m_axis_tready;
      stalled_word = out_word;
    end
  endtask

  task count;
    begin
      clocks = clocks + 1;
      if (!m_axis_tvalid && (s_axis_tvalid || sent == IN_WORDS)) quiet = quiet + 1;
      if (s_axis_tvalid && s_axis_tready) begin
        {sent, quiet} = {sent + 32'd1, 32'd0};
        frames_in = frames_in + in_word[IN_BITS+1];
      end
      if (m_axis_tvalid && m_axis_tready) begin
        {received, quiet} = {received + 32'd1, 32'd0};
        frames_out = frames_out + out_word[OUT_BITS+1];
      end
      if (flags != 0) for (i = 0; i < FLAGS; i = i + 1) raised[i] = raised[i] + flags[i];
    end
  endtask

  // The pace changes in spells, from none to a stop long enough to fill every buffer.
  task drive;
    begin
      if (stalls != 0 && spell == 0) begin
        dice = random(0);
        spell = 8 << dice[2:0] % 6;
        source_pauses = 32'hc8410000 >> 4 * dice[5:3] & 15;
        sink_pauses = 32'hec841000 >> 4 * dice[8:6] & 15;
        waits_for_valid = dice[11:9] == 0;
        if (dice[17:12] == 0) {spell, sink_pauses} = {LONG_STOP, 32'd16};
      end
      spell = spell - (spell != 0);
      dice = random(0);
      m_axis_tready <= dice[3:0] >= sink_pauses && (m_axis_tvalid || !waits_for_valid);
      if (!s_axis_tvalid || s_axis_tready) begin
        // Whatever the core must ignore is noise.
        s_axis_tvalid <= 0;
        in_word <= {4{random(0)}};
        in_settings <= {2{random(0)}};
        if (sent < IN_WORDS && dice[7:4] >= source_pauses) begin
          s_axis_tvalid <= 1;
          in_word <= stimulus[sent] ^ (dice << IN_USED_BITS & {IN_BITS{1'b1}});
          if (stimulus[sent][IN_BITS+1]) in_settings <= settings[frames_in];
        end
      end
    end
  endtask

  task check_flag(input integer flag, input [8*32-1:0] port, input integer pulses);
    if (raised[flag] != pulses)
      `LINESPIHT_FAIL(("%0s was high for %0d clocks, expected %0d", port, raised[flag], pulses))
  endtask

  task check_count(input [8*32-1:0] name, input integer found, input integer due);
    if (found != due) `LINESPIHT_FAIL(("%0s is %0d, expected %0d", name, found, due))
  endtask

  always @(posedge aclk) begin
    if (was_in_reset && {s_axis_tready, m_axis_tvalid} !== 0)
      `LINESPIHT_FAIL(("TREADY or TVALID is not low in reset"))
    was_in_reset = !aresetn;
    if (!aresetn) begin
      {sent, received, frames_in, frames_out, quiet, was_stalled} = 0;
      for (i = 0; i < FLAGS; i = i + 1) raised[i] = 0;
      aresetn <= 1;  // One clock of reset is enough.
    end else begin
      check_output;
      count;
      drive;
      if (reset_at != 0 && sent == reset_at) begin
        $display("reset after %0d words in and %0d out; starting again", sent, received);
        reset_at = 0;
        {aresetn, s_axis_tvalid} <= 0;
      end else if (sent == IN_WORDS && received == OUT_WORDS && quiet >= LINGER) begin
@FLAG_CHECKS@
        if (reset_at != 0) `LINESPIHT_FAIL(("reset_at is not within 1 to %0d", IN_WORDS))
        if (!failed) $display("PASS: %0d words in, %0d out, %0d clocks", sent, received, clocks);
        $finish;
      end else if (quiet > TIMEOUT) begin
        `LINESPIHT_FAIL(("time-out: word %0d (expected.hex line %0d) never came; %0d of %0d sent",
                         received, received + 1, sent, IN_WORDS))
      end
    end
  end
endmodule
/* verilator coverage_on */
