// linespiht's RAM for the Lattice ECP5. Define LINESPIHT_RAM as linespiht_ram_ecp5 to use it.
// SPDX-License-Identifier: BSD-2-Clause
//
// A block RAM takes 5.8 ns from clock to output, and 1.0 ns with its own output register, which
// Yosys never infers. So a RAM with a LATENCY of 2 is built here from DP16KD blocks. Each block
// is as deep as the whole RAM and holds a slice of every word, so no multiplexer follows them:
//
//   DEPTH up to    512  1024  2048  4096  8192  16384
//   Bits a block    36    18     9     4     2      1
//
// Any other RAM is left for synthesis to infer.
`ifndef LINESPIHT_NO_TIMESCALE
`timescale 1ns / 1ps
`endif
module linespiht_ram_ecp5 #(
  parameter WIDTH = 8,
  parameter DEPTH = 2,
  parameter ADDR_BITS = 1,
  parameter LATENCY = 1,
  parameter STYLE = "auto"
) (
  input wire clk,
  input wire write_en,
  input wire [ADDR_BITS-1:0] write_addr,
  input wire [WIDTH-1:0] write_data,
  input wire read_en,
  input wire [ADDR_BITS-1:0] read_addr,
  output wire [WIDTH-1:0] read_data
);
  // A block's address is in the top bits of its 14 pins.
  localparam SHIFT = ADDR_BITS <= 9 ? 5 : ADDR_BITS <= 14 ? 14 - ADDR_BITS : 0;
  localparam SLICE = SHIFT >= 3 ? 9 << (SHIFT - 3) : 1 << SHIFT;
  localparam BLOCKS = (WIDTH + SLICE - 1) / SLICE;
  // Below the address, a port of 18 or 36 bits has a write enable for every nine.
  localparam BYTE_ENABLES = SLICE == 36 ? 15 : SLICE == 18 ? 3 : 0;

  genvar n;
  generate
    if (LATENCY == 2 && ADDR_BITS <= 14) begin : blocks
      wire [13:0] wa = write_addr << SHIFT | BYTE_ENABLES;
      wire [13:0] ra = read_addr << SHIFT;
      wire [BLOCKS*SLICE-1:0] written = write_data;
      wire [BLOCKS*SLICE-1:0] read;
      assign read_data = read[WIDTH-1:0];

      // Port A writes and port B reads. At 36 bits, each borrows the other's data pins.
      for (n = 0; n < BLOCKS; n = n + 1) begin : slice
        wire [SLICE-1:0] bits = written[n*SLICE +: SLICE];
        // At 1 or 2 bits, Yosys puts bit 0 on DIA0 and Lattice's model takes it from DIA11.
        wire [35:0] d = SLICE <= 2 ? {bits[0], 11'b0} | bits : bits;
        wire [17:0] qa, qb;
        assign read[n*SLICE +: SLICE] = SLICE == 36 ? {qb, qa} : qb;

        DP16KD #(
          .DATA_WIDTH_A(SLICE), .DATA_WIDTH_B(SLICE), .REGMODE_A("OUTREG"), .REGMODE_B("OUTREG"),
          .GSR("DISABLED")
        ) block (
          .CLKA(clk), .CEA(write_en), .WEA(1'b1), .OCEA(1'b1), .RSTA(1'b0),
          .CLKB(clk), .CEB(read_en), .WEB(1'b0), .OCEB(1'b1), .RSTB(1'b0),
          .CSA0(1'b0), .CSA1(1'b0), .CSA2(1'b0), .CSB0(1'b0), .CSB1(1'b0), .CSB2(1'b0),
          .ADA0(wa[0]), .ADA1(wa[1]), .ADA2(wa[2]), .ADA3(wa[3]), .ADA4(wa[4]), .ADA5(wa[5]),
          .ADA6(wa[6]), .ADA7(wa[7]), .ADA8(wa[8]), .ADA9(wa[9]), .ADA10(wa[10]), .ADA11(wa[11]),
          .ADA12(wa[12]), .ADA13(wa[13]),
          .ADB0(ra[0]), .ADB1(ra[1]), .ADB2(ra[2]), .ADB3(ra[3]), .ADB4(ra[4]), .ADB5(ra[5]),
          .ADB6(ra[6]), .ADB7(ra[7]), .ADB8(ra[8]), .ADB9(ra[9]), .ADB10(ra[10]), .ADB11(ra[11]),
          .ADB12(ra[12]), .ADB13(ra[13]),
          .DIA0(d[0]), .DIA1(d[1]), .DIA2(d[2]), .DIA3(d[3]), .DIA4(d[4]), .DIA5(d[5]), .DIA6(d[6]),
          .DIA7(d[7]), .DIA8(d[8]), .DIA9(d[9]), .DIA10(d[10]), .DIA11(d[11]), .DIA12(d[12]),
          .DIA13(d[13]), .DIA14(d[14]), .DIA15(d[15]), .DIA16(d[16]), .DIA17(d[17]),
          .DIB0(d[18]), .DIB1(d[19]), .DIB2(d[20]), .DIB3(d[21]), .DIB4(d[22]), .DIB5(d[23]),
          .DIB6(d[24]), .DIB7(d[25]), .DIB8(d[26]), .DIB9(d[27]), .DIB10(d[28]), .DIB11(d[29]),
          .DIB12(d[30]), .DIB13(d[31]), .DIB14(d[32]), .DIB15(d[33]), .DIB16(d[34]), .DIB17(d[35]),
          .DOA0(qa[0]), .DOA1(qa[1]), .DOA2(qa[2]), .DOA3(qa[3]), .DOA4(qa[4]), .DOA5(qa[5]),
          .DOA6(qa[6]), .DOA7(qa[7]), .DOA8(qa[8]), .DOA9(qa[9]), .DOA10(qa[10]), .DOA11(qa[11]),
          .DOA12(qa[12]), .DOA13(qa[13]), .DOA14(qa[14]), .DOA15(qa[15]), .DOA16(qa[16]),
          .DOA17(qa[17]),
          .DOB0(qb[0]), .DOB1(qb[1]), .DOB2(qb[2]), .DOB3(qb[3]), .DOB4(qb[4]), .DOB5(qb[5]),
          .DOB6(qb[6]), .DOB7(qb[7]), .DOB8(qb[8]), .DOB9(qb[9]), .DOB10(qb[10]), .DOB11(qb[11]),
          .DOB12(qb[12]), .DOB13(qb[13]), .DOB14(qb[14]), .DOB15(qb[15]), .DOB16(qb[16]),
          .DOB17(qb[17])
        );
      end
    end else begin : inferred
      (* no_rw_check, syn_ramstyle = "no_rw_check", ram_style = STYLE *)
      reg [WIDTH-1:0] cells [0:DEPTH-1];
      reg [WIDTH-1:0] word, registered_word;
      assign read_data = LATENCY == 2 ? registered_word : word;

      always @(posedge clk) begin
        if (write_en) cells[write_addr] <= write_data;
        if (read_en) word <= cells[read_addr];
        registered_word <= word;
      end
    end
  endgenerate
endmodule
