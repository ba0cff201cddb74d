"""Verilog export, synthesis and board builds."""
