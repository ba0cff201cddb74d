// The one-pass packer, for two fields of up to two bits and words of four. It starts in any state,
// and is reset in the first clock. Its words are those of the plain packer below, LATENCY clocks
// later: none is lost, none is invented, and each has the right bits.
module field_packer_rules (
    input clk, rst, valid, ends,
    input [1:0] first, second, first_length, second_length
);
  wire o_valid;
  wire [3:0] o_word;
  stage stage (
      .clk(clk), .rst(rst), .i__valid(valid), .o__valid(o_valid), .o__payload(o_word),
      .i__payload({ends, second_length, first_length, second, first})
  );

  reg started = 0, closes;
  reg [2:0] held;
  reg [1:0] count;
  wire [3:0] fields = first | second << first_length;
  wire [6:0] bits = held | (valid ? fields : 7'd0) << count;
  wire [2:0] total = count + (valid ? first_length + second_length : 3'd0);
  wire gives = closes ? count != 0 : total >= 4;

  reg [`LATENCY-1:0] due;
  reg [4*`LATENCY-1:0] words;
  always @(posedge clk) begin
    started <= 1;
    {closes, count, held} <= {valid && ends, total[1:0], gives ? bits[6:4] : bits[2:0]};
    {due, words} <= {due[`LATENCY-1:0] << 1 | gives, words << 4 | bits[3:0]};
    if (rst || closes) {closes, count, held} <= 0;
    if (rst) due <= 0;
  end

  always @* begin
    if (!started) assume (rst);
    assume (first_length <= 2 && first >> first_length == 0);
    assume (second_length <= 2 && second >> second_length == 0);
    if (started && closes) assume (!valid);

    if (started) word_comes_when_due : assert (o_valid == due[`LATENCY-1]);
    if (started && o_valid) word_is_right : assert (o_word == words[4*`LATENCY-1-:4]);
  end
endmodule
