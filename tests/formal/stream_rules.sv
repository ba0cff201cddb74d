// The rules of a valid/ready stage. It starts in any state, and is reset in the first clock.
// Macros: IN_BITS, OUT_BITS, OTHER_INPUTS (connections), and CAPACITY to check a buffer's data too.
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
    if (started) never_hangs : assert (stuck < 15);
  end

`ifdef CAPACITY
  // Follows one payload of the solver's choice, by the number of those ahead of it.
  reg [3:0] level, ahead;
  reg following;
  reg [`IN_BITS-1:0] followed;
  reg [1:0] hidden;
  wire takes = i_valid && i_ready, gives = o_valid && o_ready;
  always @(posedge clk) begin
    level  <= level + takes - gives;
    hidden <= level != 0 && !o_valid ? hidden + 1 : 0;
    if (!following) {following, followed, ahead} <= {takes && others[0], i_payload, level - gives};
    else if (gives) {following, ahead} <= {ahead != 0, ahead - 4'd1};
    if (rst) {level, following, hidden} <= 0;
  end

  always @*
    if (started) begin
      nothing_is_invented : assert (level != 0 || !o_valid);
      nothing_is_lost : assert (level <= `CAPACITY);
      order_is_kept : assert (!(following && ahead == 0 && o_valid) || o_payload == followed);
      valid_does_not_wait : assert (hidden < 2);
      empty_is_ready : assert (level != 0 || was_reset || i_ready);
    end
`endif
endmodule
