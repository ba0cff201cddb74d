  // The end of the checker's module. It starts in any state, and is reset in the first clock.
  // Around a hunter that gives any words, it keeps the hunter's rules. Its states only go forward
  // until it has skipped, and none lasts once the LONGEST packet could be there: a verdict comes.
  // Amaranth numbers the states as they are first named.
  localparam IDLE = 0, REJECT = 4, GATHER = 5, OFFER = 11;
  reg started = 0;
  reg [3:0] earlier, waited;
  wire has_all = hunter__found && level >= `LONGEST && o__ready;
  wire may_wait = fsm_state == IDLE || fsm_state == GATHER || fsm_state == OFFER;

  always @(posedge clk) begin
    started <= 1;
    earlier <= fsm_state;
    waited <= (has_all || !may_wait) && fsm_state == earlier ? waited + 1 : 0;
    if (rst) {earlier, waited} <= 0;
  end

  wire commands = hunter__seek || hunter__skip || hunter__read;
  wire is_there = hunter__offset >= 1 && hunter__offset <= level && !hunter__seek;
  wire ends_try = earlier == REJECT || earlier == OFFER;
  wire goes_on = ends_try ? fsm_state == IDLE : fsm_state > earlier || fsm_state == REJECT;
  wire has_verdict = fsm_state != earlier && (earlier == REJECT || fsm_state == OFFER);
  wire [23:0] budget = start[119:96];
  always @* begin
    if (!started) assume (rst);
    if (started && !hunter__found) waits_for_the_hunter : assert (!commands);
    if (started && hunter__skip) skips_what_is_there : assert (is_there);
    if (started) state_ends : assert (waited < 12);
    if (started && fsm_state != earlier) state_is_new : assert (goes_on);
    if (started && has_verdict) verdict_skips : assert (hunter__skip);

    // These make the others inductive.
    if (started) is_a_state : assert (fsm_state <= OFFER);
    if (started && fsm_state == GATHER) has_start : assert (hunter__found && level >= 4);
    if (started && fsm_state == GATHER) has_size : assert (budget >= 1 && budget <= 8);
  end
endmodule
`default_nettype wire

// The proof holds whatever the CRC comes to.
module checker_rules__crc (input clk, rst, start, valid, input [31:0] data, output [31:0] crc_2);
  (* anyseq *) wire [31:0] any_crc;
  assign crc_2 = any_crc;
endmodule

module checker_rules__hunter (
    input clk, rst, i__valid, seek, skip, read,
    input [31:0] i__payload,
    input [3:0] offset,
    output i__ready,
    output reg found,
    output reg [3:0] level,
    output [31:0] word
);
  (* anyseq *) wire [31:0] any_word;
  (* anyseq *) wire [3:0] any_level;
  (* anyseq *) wire finds;
  assign {i__ready, word} = {1'b1, any_word};
  always @(posedge clk) begin
    found <= !rst && !skip && (found || finds);
    if (!found || any_level > level) level <= any_level;
  end
endmodule
