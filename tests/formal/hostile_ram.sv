// Takes the place of every RAM. The solver chooses a word that is read as it is written.
module hostile_ram #(parameter WIDTH = 1, DEPTH = 2, ADDR_BITS = 1, LATENCY = 1, STYLE = "") (
    input clk, write_en, read_en,
    input [ADDR_BITS-1:0] write_addr, read_addr,
    input [WIDTH-1:0] write_data,
    output [WIDTH-1:0] read_data
);
  (* anyseq *) wire [WIDTH-1:0] junk;
  reg [WIDTH-1:0] cells[0:DEPTH-1], word, registered_word;
  assign read_data = LATENCY == 2 ? registered_word : word;
  always @(posedge clk) begin
    if (write_en) cells[write_addr] <= write_data;
    if (read_en) word <= write_en && write_addr == read_addr ? junk : cells[read_addr];
    registered_word <= word;
  end
endmodule
