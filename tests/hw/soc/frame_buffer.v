// Cores for framing none, with 32-bit words and grey pixels, on the data channels of an AXI4 bus.
`timescale 1ns / 1ps
module frame_buffer (
  input wire aclk, aresetn,
  input wire [15:0] width, height, budget,
  input wire s_axis_tvalid, s_axis_tuser, s_axis_tlast, m_axis_tready,
  input wire [7:0] s_axis_tdata,
  output wire s_axis_tready, m_axis_tvalid, m_axis_tuser, m_axis_tlast,
  output wire [7:0] m_axis_tdata,
  output wire unsupported, frame_is_written,

  input wire axi_awvalid, axi_awready, axi_wready, axi_bvalid, axi_bid,
  input wire axi_arvalid, axi_arready, axi_rvalid, axi_rlast, axi_rid,
  input wire [15:0] axi_awaddr, axi_araddr,
  input wire [31:0] axi_rdata,
  output wire axi_awid, axi_arid, axi_wvalid, axi_wlast, axi_bready, axi_rready,
  output wire [7:0] axi_awlen, axi_arlen,
  output wire [2:0] axi_awsize, axi_arsize,
  output wire [1:0] axi_awburst, axi_arburst,
  output wire [31:0] axi_wdata
);
  localparam [7:0] LAST_BEAT = `BURST / 4 - 1;
  assign {axi_awid, axi_awlen, axi_awsize, axi_awburst} = {1'b0, LAST_BEAT, 3'd2, 2'd1};
  assign {axi_arid, axi_arlen, axi_arsize, axi_arburst} = {1'b0, LAST_BEAT, 3'd2, 2'd1};

  reg [7:0] beat = 0;
  wire ends_frame;
  wire writes = axi_wvalid && axi_wready;
  always @(posedge aclk) if (writes) beat <= axi_wlast ? 0 : beat + 1;
  assign {axi_wlast, axi_bready, frame_is_written} = {beat == LAST_BEAT, 1'b1, writes && ends_frame};

  encoder encoder (
    .aclk, .aresetn, .s_axis_tvalid, .s_axis_tready, .s_axis_tdata, .s_axis_tuser, .s_axis_tlast,
    .cfg_width(width), .cfg_height(height), .cfg_budget(budget), .cfg_lossless(1'b0),
    .m_axis_tvalid(axi_wvalid), .m_axis_tready(axi_wready), .m_axis_tdata(axi_wdata),
    .m_axis_tlast(ends_frame)
  );
  decoder decoder (
    .aclk, .aresetn, .m_axis_tvalid, .m_axis_tready, .m_axis_tdata, .m_axis_tuser, .m_axis_tlast,
    .cfg_width(width), .cfg_height(height), .cfg_budget(budget), .cfg_lossless(1'b0),
    .s_axis_tvalid(axi_rvalid), .s_axis_tready(axi_rready), .s_axis_tdata(axi_rdata),
    .s_axis_tlast(axi_rlast), .status_unsupported(unsupported)
  );
endmodule
