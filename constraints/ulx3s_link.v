// Both ends of a 1080p60 link on one ULX3S, at 6 bits a pixel. The camera is on GPIO 0 to 13 and
// the display on GPIO 14 to 27; the link is a wire inside the FPGA.
// docs/guides/desktop-to-display.md says how to build it.
// SPDX-License-Identifier: BSD-2-Clause
`ifndef LINESPIHT_NO_TIMESCALE
`timescale 1ns / 1ps
`endif
module ulx3s_link (
  input wire clk25,
  input wire button_n,
  output wire [7:0] led,
  input wire camera_clk, camera_de, camera_hsync, camera_vsync,
  input wire [23:0] camera_data,
  output wire display_clk_out, display_de, display_hsync, display_vsync,
  output wire [23:0] display_data
);
  // A PLL's phase detector needs 10 MHz, so one alone cannot make 148.5 from 25. The first runs at
  // 25 * 27 = 675 MHz, and gives 27. The second runs at 27 / 2 * 11 * 4 = 594 MHz: the display has
  // a quarter of that, and the link 25.8. The loop filters' attributes are those of ecppll.
  wire feedback, clk27, has_clk27, display_clk, link_clk, locked;
  (* FREQUENCY_PIN_CLKI = "25", FREQUENCY_PIN_CLKOP = "25", FREQUENCY_PIN_CLKOS = "27" *)
  (* ICP_CURRENT = "12", LPF_RESISTOR = "8", MFG_ENABLE_FILTEROPAMP = "1", MFG_GMCREF_SEL = "2" *)
  EHXPLLL #(
    .CLKI_DIV(1), .CLKFB_DIV(1), .FEEDBK_PATH("CLKOP"),
    .CLKOP_ENABLE("ENABLED"), .CLKOP_DIV(27), .CLKOP_CPHASE(26),
    .CLKOS_ENABLE("ENABLED"), .CLKOS_DIV(25), .CLKOS_CPHASE(24)
  ) first_pll (
    .CLKI(clk25), .CLKFB(feedback), .CLKOP(feedback), .CLKOS(clk27),
    .LOCK(has_clk27), .RST(1'b0), .STDBY(1'b0), .ENCLKOP(1'b0), .PLLWAKESYNC(1'b0),
    .PHASESEL0(1'b0), .PHASESEL1(1'b0), .PHASEDIR(1'b1), .PHASESTEP(1'b1), .PHASELOADREG(1'b1)
  );
  (* FREQUENCY_PIN_CLKI = "27", FREQUENCY_PIN_CLKOP = "148.5", FREQUENCY_PIN_CLKOS = "25.826" *)
  (* ICP_CURRENT = "12", LPF_RESISTOR = "8", MFG_ENABLE_FILTEROPAMP = "1", MFG_GMCREF_SEL = "2" *)
  EHXPLLL #(
    .CLKI_DIV(2), .CLKFB_DIV(11), .FEEDBK_PATH("CLKOP"), .PLLRST_ENA("ENABLED"),
    .CLKOP_ENABLE("ENABLED"), .CLKOP_DIV(4), .CLKOP_CPHASE(3),
    .CLKOS_ENABLE("ENABLED"), .CLKOS_DIV(23), .CLKOS_CPHASE(22)
  ) second_pll (
    .CLKI(clk27), .CLKFB(display_clk), .CLKOP(display_clk), .CLKOS(link_clk),
    .LOCK(locked), .RST(!has_clk27), .STDBY(1'b0), .ENCLKOP(1'b0), .PLLWAKESYNC(1'b0),
    .PHASESEL0(1'b0), .PHASESEL1(1'b0), .PHASEDIR(1'b1), .PHASESTEP(1'b1), .PHASELOADREG(1'b1)
  );
  // The display samples in the middle of each pixel.
  ODDRX1F forward (.SCLK(display_clk), .RST(1'b0), .D0(1'b0), .D1(1'b1), .Q(display_clk_out));

  // The PLLs take far longer to lock, and a finger to lift, than a reset must last.
  (* ASYNC_REG = "TRUE" *)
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
