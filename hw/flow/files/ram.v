// Every RAM of the core is an instance of this module: one write port and one read port.
//
// A word is on read_data LATENCY clocks after its address, and stays while read_en is low. With a
// LATENCY of 2, read_en gates only the first stage: the output register takes a word every clock.
// The core never uses a word that it reads in the clock that writes it, nor the contents at start.
//
// To use your own memory, define LINESPIHT_RAM as the name of a module that has these parameters
// and ports. linespiht_ram_ecp5.v is one.
module @NAME@ #(
  parameter WIDTH = 8,
  parameter DEPTH = 2,
  parameter ADDR_BITS = 1,
  parameter LATENCY = 1,
  parameter STYLE = "auto"  // "block" where an FPGA should not build it from LUTs.
) (
  input wire clk,
  input wire write_en,
  input wire [ADDR_BITS-1:0] write_addr,
  input wire [WIDTH-1:0] write_data,
  input wire read_en,
  input wire [ADDR_BITS-1:0] read_addr,
  output wire [WIDTH-1:0] read_data
);
`ifdef LINESPIHT_RAM
  `LINESPIHT_RAM #(
    .WIDTH(WIDTH), .DEPTH(DEPTH), .ADDR_BITS(ADDR_BITS), .LATENCY(LATENCY), .STYLE(STYLE)
  ) macro (
    .clk(clk), .write_en(write_en), .write_addr(write_addr), .write_data(write_data),
    .read_en(read_en), .read_addr(read_addr), .read_data(read_data)
  );
`else
  (* no_rw_check, syn_ramstyle = "no_rw_check", ram_style = STYLE *)
  reg [WIDTH-1:0] cells [0:DEPTH-1];
  reg [WIDTH-1:0] word, registered_word;
  assign read_data = LATENCY == 2 ? registered_word : word;

  always @(posedge clk) begin
    if (write_en) cells[write_addr] <= write_data;
    if (read_en) word <= cells[read_addr];
    registered_word <= word;
`ifndef SYNTHESIS
    // synthesis translate_off
    if (read_en && write_en && read_addr == write_addr) word <= {WIDTH{1'bx}};
    // synthesis translate_on
`endif
  end

`ifndef SYNTHESIS
`ifndef LINESPIHT_NO_INIT
  // synthesis translate_off
  integer i;
  initial begin
    for (i = 0; i < DEPTH; i = i + 1) cells[i] = 0;
    {word, registered_word} = 0;
  end
  // synthesis translate_on
`endif
`endif
`endif
endmodule
