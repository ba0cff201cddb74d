"""The encoder behind a serial port, as a whole design for an FPGA board."""
