// Both ends of a 1080p60 link on one ULX3S, at 6 bits a pixel. The camera is on GPIO 0 to 13 and
// the display on GPIO 14 to 27; the link is a wire inside the FPGA. docs/link.md says how to build it.
// SPDX-License-Identifier: BSD-2-Clause
module ulx3s_link (
  input clk25,
  input button_n,
  output [7:0] led,
  input camera_clk, camera_de, camera_hsync, camera_vsync,
  input [23:0] camera_data,
  output display_clk_out, display_de, display_hsync, display_vsync,
  output [23:0] display_data
);
  // 25 MHz / 4 * 19 * 5 is 593.75 MHz. The display has a quarter, 148.44, and the link 25.8.
  wire feedback, display_clk, link_clk, locked;
  EHXPLLL #(
    .CLKI_DIV(4), .CLKFB_DIV(19), .FEEDBK_PATH("CLKOP"),
    .CLKOP_ENABLE("ENABLED"), .CLKOP_DIV(5), .CLKOP_CPHASE(4),
    .CLKOS_ENABLE("ENABLED"), .CLKOS_DIV(4), .CLKOS_CPHASE(3),
    .CLKOS2_ENABLE("ENABLED"), .CLKOS2_DIV(23), .CLKOS2_CPHASE(22)
  ) pll (
    .CLKI(clk25), .CLKFB(feedback), .CLKOP(feedback), .CLKOS(display_clk), .CLKOS2(link_clk),
    .LOCK(locked), .RST(1'b0), .STDBY(1'b0), .ENCLKOP(1'b0), .PLLWAKESYNC(1'b0),
    .PHASESEL0(1'b0), .PHASESEL1(1'b0), .PHASEDIR(1'b1), .PHASESTEP(1'b1), .PHASELOADREG(1'b1)
  );
  // The display samples in the middle of each pixel.
  ODDRX1F forward (.SCLK(display_clk), .RST(1'b0), .D0(1'b0), .D1(1'b1), .Q(display_clk_out));

  // The PLL takes far longer to lock, and a finger to lift, than a reset must last.
  reg [1:0] camera_runs = 0, link_runs = 0, display_runs = 0;
  always @(posedge camera_clk) camera_runs <= {camera_runs[0], locked & button_n};
  always @(posedge link_clk) link_runs <= {link_runs[0], locked & button_n};
  always @(posedge display_clk) display_runs <= {display_runs[0], locked & button_n};

  wire [31:0] link_data;
  wire link_valid;
  link_transmitter transmitter (
    .pixel_clk(camera_clk), .pixel_resetn(camera_runs[1]),
    .video_data(camera_data), .video_de(camera_de),
    .video_hsync(camera_hsync), .video_vsync(camera_vsync),
    .link_clk(link_clk), .link_resetn(link_runs[1]),
    .link_data(link_data), .link_valid(link_valid), .link_ready(1'b1),
    .cfg_budget(1440), .status_clear(1'b0),
    .status_locked(led[0]), .status_overflow(led[1]), .status_bad_frame(led[2])
  );
  link_receiver receiver (
    .link_clk(link_clk), .link_resetn(link_runs[1]),
    .link_data(link_data), .link_valid(link_valid),
    .pixel_clk(display_clk), .pixel_resetn(display_runs[1]),
    .video_data(display_data), .video_de(display_de),
    .video_hsync(display_hsync), .video_vsync(display_vsync),
    .cfg_width(1920), .cfg_h_front(88), .cfg_h_sync(44), .cfg_h_back(148),
    .cfg_height(1080), .cfg_v_front(4), .cfg_v_sync(5), .cfg_v_back(36),
    .status_clear(1'b0), .status_locked(led[3]), .status_overflow(led[4]),
    .status_underflow(led[5]), .status_lost(led[6]), .status_unsupported(led[7])
  );
endmodule
