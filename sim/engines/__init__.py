"""The simulators: Amaranth's own, and CXXRTL."""
