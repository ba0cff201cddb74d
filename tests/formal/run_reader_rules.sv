// The one-pass reader, for two fields of up to two bits and runs of one or two bytes. It starts in
// any state, and is reset in the first clock. A run is stored, and then read with any lengths.
// Each beat comes out LATENCY clocks later. One bit of the solver's choice is followed: it comes
// out in its field as it was stored, or as zero if it lies past the run's end.
module run_reader_rules (
    input clk, rst, offers, is_final,
    input [7:0] data,
    input [1:0] first_length, second_length
);
  localparam STORE = 0, SETTLE = 1, READ = 2, DRAIN = 3;
  reg started = 0, starts, is_second_byte, watched_bit;
  reg [1:0] state;
  reg [3:0] waited;
  reg [2:0] words;
  reg [4:0] position;
  (* anyconst *) reg [4:0] watched;

  wire stores = state == STORE && offers, is_last = is_final || is_second_byte;
  wire commits = state == SETTLE && waited == 2, reads = state == READ && offers;
  wire o_valid;
  wire [3:0] fields;
  wire [2:0] stored;
  stage stage (
      .clk(clk), .rst(rst), .commits(commits), .stored(stored), .words(words),
      .incoming__valid(stores), .incoming__payload({is_last, 4'b1111, data}),
      .i__valid(reads), .i__payload({is_final, starts, second_length, first_length}),
      .o__valid(o_valid), .o__payload(fields)
  );

  // Where the watched bit lies among the beat's fields, if anywhere.
  wire [5:0] into_first = watched - position, into_second = into_first - first_length;
  wire [1:0] in_first = into_first < first_length ? 1 << into_first : 0;
  wire [1:0] in_second = into_second < second_length ? 1 << into_second : 0;
  reg [`LATENCY-1:0] due;
  reg [4*`LATENCY-1:0] places;
  wire [3:0] place = places[4*`LATENCY-1-:4];

  always @(posedge clk) begin
    started <= 1;
    waited <= state == SETTLE || state == DRAIN ? waited + 1 : 0;
    due <= due << 1 | reads;
    places <= places << 4 | (reads ? {in_second, in_first} : 4'd0);
    if (stores) is_second_byte <= !is_last;
    if (stores && watched[4:3] == is_second_byte) watched_bit <= data[watched[2:0]];
    if (commits) {words, position, starts} <= {stored, 5'd0, 1'b1};
    if (reads) {position, starts} <= {position + first_length + second_length, 1'b0};
    if (stores && is_last || commits || reads && is_final) state <= state + 1;
    if (rst || state == DRAIN && waited == `LATENCY) {state, is_second_byte, watched_bit} <= 0;
    if (rst) {due, places} <= 0;
  end

  always @* begin
    if (!started) assume (rst);
    assume (first_length <= 2 && second_length <= 2);
    if (started && reads) assume (position < 24);

    if (started) beat_comes_when_due : assert (o_valid == due[`LATENCY-1]);
    if (started && place != 0) bit_is_right : assert (|(fields & place) == watched_bit);
  end
endmodule
