"""Inputs and drivers that tests share."""
