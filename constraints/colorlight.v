// 1080p60 at 6 bits a pixel from a Colorlight board to a PC, as RTP over gigabit Ethernet.
// `linespiht board ethernet` sets the addresses, and builds it: see docs/guides/camera-to-pc.md.
// SPDX-License-Identifier: BSD-2-Clause
`ifndef LINESPIHT_NO_TIMESCALE
`timescale 1ns / 1ps
`endif
module colorlight (
  input wire clk25,
  output wire led_n,
  output wire phy_reset_n,
  input wire rgmii_rx_clk, rgmii_rx_ctl,
  input wire [3:0] rgmii_rx_data,
  output wire rgmii_tx_clk, rgmii_tx_ctl,
  output wire [3:0] rgmii_tx_data
);
  localparam MAC_ADDRESS = 48'h0200_c0a8_4b02;
  localparam IP_ADDRESS = 32'hc0a8_4b02;
  localparam DESTINATION = 32'hc0a8_4b01;
  localparam UDP_PORT = 16'h138c;

  // On some of these boards a PHY makes clk25, which its reset would stop.
  assign phy_reset_n = 1'b1;

  // The PLL runs at 25 * 27 = 675 MHz. The picture has a fifth of that, and LiteEth a fifteenth.
  wire feedback, picture_clk, sys_clk, locked;
  (* FREQUENCY_PIN_CLKI = "25", FREQUENCY_PIN_CLKOP = "25" *)
  (* FREQUENCY_PIN_CLKOS = "135", FREQUENCY_PIN_CLKOS2 = "45" *)
  (* ICP_CURRENT = "12", LPF_RESISTOR = "8", MFG_ENABLE_FILTEROPAMP = "1", MFG_GMCREF_SEL = "2" *)
  EHXPLLL #(
    .CLKI_DIV(1), .CLKFB_DIV(1), .FEEDBK_PATH("CLKOP"),
    .CLKOP_ENABLE("ENABLED"), .CLKOP_DIV(27), .CLKOP_CPHASE(26),
    .CLKOS_ENABLE("ENABLED"), .CLKOS_DIV(5), .CLKOS_CPHASE(4),
    .CLKOS2_ENABLE("ENABLED"), .CLKOS2_DIV(15), .CLKOS2_CPHASE(14)
  ) pll (
    .CLKI(clk25), .CLKFB(feedback), .CLKOP(feedback), .CLKOS(picture_clk), .CLKOS2(sys_clk),
    .LOCK(locked), .RST(1'b0), .STDBY(1'b0), .ENCLKOP(1'b0), .PLLWAKESYNC(1'b0),
    .PHASESEL0(1'b0), .PHASESEL1(1'b0), .PHASEDIR(1'b1), .PHASESTEP(1'b1), .PHASELOADREG(1'b1)
  );

  // ---- YOUR CAMERA CONNECTS HERE: drive these four, in place of the test picture. ----
  // Red is the low byte. DE is high throughout a line, and VSYNC rises between frames. The
  // transmitter measures the size. The picture's lines last as long as those of 1080p60, but have
  // 2000 clocks and not 2200, so that its clock has margin on this FPGA.
  wire camera_clk, camera_de, camera_vsync, camera_rst;
  wire [23:0] camera_data;
  assign camera_clk = picture_clk;
  moving_picture picture (
    .clk(camera_clk), .rst(camera_rst),
    .width(12'd1920), .height(12'd1080), .line_clocks(12'd2000), .frame_lines(12'd1125),
    .data(camera_data), .de(camera_de), .vsync(camera_vsync)
  );
  // -------------------------------------------------------------------------------------

  // A clock may start only as its PLL locks, so each reset lasts for 16 clocks more.
  reg [15:0] camera_runs = 0, sys_runs = 0;
  always @(posedge camera_clk) camera_runs <= {camera_runs[14:0], locked};
  always @(posedge sys_clk) sys_runs <= {sys_runs[14:0], locked};
  assign camera_rst = !camera_runs[15];

  wire is_sending;
  linespiht_ethernet transmitter (
    .pixel_clk(camera_clk), .pixel_rst(camera_rst), .sys_clk(sys_clk), .sys_rst(!sys_runs[15]),
    .video_data(camera_data), .video_de(camera_de), .video_hsync(1'b0), .video_vsync(camera_vsync),
    .cfg_budget(1440), // Bytes a line: 1920 * 6 / 8, which is just one datagram.
    .cfg_frame_ticks(24'd1500), // 90 kHz / 60
    .cfg_ssrc(IP_ADDRESS), .cfg_payload_type(7'd96), .status_clear(1'b0),
    .mac_address(MAC_ADDRESS), .ip_address(IP_ADDRESS),
    .destination(DESTINATION), .udp_port(UDP_PORT), .is_sending(is_sending),
    .rgmii_rx_clk(rgmii_rx_clk), .rgmii_rx_ctl(rgmii_rx_ctl), .rgmii_rx_data(rgmii_rx_data),
    .rgmii_tx_clk(rgmii_tx_clk), .rgmii_tx_ctl(rgmii_tx_ctl), .rgmii_tx_data(rgmii_tx_data)
  );

  // The LED blinks while the board looks for the PC, and is steady while it sends.
  reg [24:0] blink = 0;
  always @(posedge sys_clk) blink <= blink + 1'b1;
  assign led_n = !(is_sending || blink[24]);
endmodule
