"""The public name of the AXI4-Stream wrapper."""

from .ports.axi import AxiCore

__all__ = ["AxiCore"]
