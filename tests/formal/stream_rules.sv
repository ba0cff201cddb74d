// The rules of a valid/ready stage. It starts in any state, and is reset in the first clock.
// Macros: IN_BITS, OUT_BITS, OTHER_INPUTS (connections), LATENCY, and one that says what it is:
// CAPACITY for a buffer, PACKED_BITS for a bit packer, or SKIP (that input) for a bit reader.
module stream_rules (
    input clk, rst, i_valid, o_ready,
    input [`IN_BITS-1:0] i_payload,
    input [255:0] others
);
  wire i_ready, o_valid;
  wire [`OUT_BITS-1:0] o_payload;
  stage stage (
      `OTHER_INPUTS .clk(clk), .rst(rst),
      .i__valid(i_valid), .i__ready(i_ready), .i__payload(i_payload),
      .o__valid(o_valid), .o__ready(o_ready), .o__payload(o_payload)
  );

  reg started = 0;
  reg [3:0] stuck;
  reg was_reset, i_waited, o_waited;
  reg [`IN_BITS-1:0] i_before;
  reg [`OUT_BITS-1:0] o_before;
  always @(posedge clk) begin
    started <= 1;
    was_reset <= rst;
    stuck <= !rst && i_valid && !i_ready && !o_valid ? stuck + 1 : 0;
    {i_waited, i_before} <= {!rst && i_valid && !i_ready, i_payload};
    {o_waited, o_before} <= {!rst && o_valid && !o_ready, o_payload};
  end

  always @* begin
    if (!started) assume (rst);
    if (started && was_reset) assume (!i_valid);
    if (started && i_waited) assume (i_valid && i_payload == i_before);

    if (started && was_reset) silent_after_reset : assert (!o_valid);
    if (started && o_waited) valid_is_held : assert (o_valid);
    if (started && o_waited) payload_is_held : assert (o_payload == o_before);
    if (started) input_is_taken : assert (stuck < 15);
  end

  // Output must come within LATENCY clocks of being owed, with no further input and no ready.
  wire takes = i_valid && i_ready, gives = o_valid && o_ready;
  wire owes;
  reg [3:0] overdue;
  always @(posedge clk) overdue <= rst || o_valid ? 0 : overdue + owes;
  always @* if (started) output_comes : assert (overdue < `LATENCY);

`ifdef SKIP
  // Each byte on offer, and each clock after the last one, brings the next window nearer.
  reg ended, dropping;
  assign owes = (i_valid || ended) && !dropping;
  always @(posedge clk) begin
    if (takes && i_payload[8]) ended <= 1;
    if (gives && `SKIP) dropping <= 1;
    if (rst || dropping && ended) {ended, dropping} <= 0;
  end
`else
  // The outputs that the inputs so far call for, and that have not been given.
  reg [3:0] level;
  wire yields;
  assign owes = level != 0;
  always @(posedge clk) level <= rst ? 0 : level + (takes && yields) - gives;
  always @* if (started) nothing_is_invented : assert (owes || !o_valid);
`endif

`ifdef PACKED_BITS
  // A word is owed whenever the lengths add up to one. A last code has a whole word's length.
  localparam LENGTH_BITS = $clog2(`PACKED_BITS) + 1;
  wire [LENGTH_BITS-1:0] length = i_payload[`PACKED_BITS+:LENGTH_BITS];
  wire last = i_payload[`IN_BITS-1];
  reg [LENGTH_BITS-2:0] position;
  assign yields = position + length >= `PACKED_BITS;
  always @(posedge clk) if (rst || takes) position <= rst || last ? 0 : position + length;
  always @* assume (last ? length == `PACKED_BITS : length <= `PACKED_BITS);
`endif

`ifdef CAPACITY
  // Follows one payload of the solver's choice, by the number of those ahead of it.
  reg [3:0] ahead;
  reg following;
  reg [`IN_BITS-1:0] followed;
  assign yields = 1;
  always @(posedge clk) begin
    if (!following) {following, followed, ahead} <= {takes && others[0], i_payload, level - gives};
    else if (gives) {following, ahead} <= {ahead != 0, ahead - 4'd1};
    if (rst) following <= 0;
  end

  always @*
    if (started) begin
`ifdef MOST_OFFERED
      assume (!i_valid || level < `MOST_OFFERED);
`endif
      nothing_is_lost : assert (level <= `CAPACITY);
      order_is_kept : assert (!(following && ahead == 0 && o_valid) || o_payload == followed);
      empty_is_ready : assert (owes || was_reset || i_ready);
    end
`endif
endmodule
