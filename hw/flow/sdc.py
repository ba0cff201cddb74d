"""Timing constraints for an exported core, in SDC that is also valid as XDC."""

from ..ports.axi import Port

# The share of a clock that the constraints leave to the logic outside each port.
_OUTSIDE_SHARE = 0.3


def constraints(ports: list[Port], clock_mhz: float) -> str:
    period, has_link = 1000 / clock_mhz, any(port.name == "link_clk" for port in ports)
    lines = _two_clocks(clock_mhz) if has_link else _one_clock(clock_mhz)
    lines += [
        "",
        f"# For the core alone: logic outside a port may take {_OUTSIDE_SHARE:.0%} of a clock.",
        f"set outside {period * _OUTSIDE_SHARE:.3f}",
    ]
    for port in ports:
        side = "link_clk" if port.name.startswith("link_") else "pixel_clk"
        if port.name != (clock := side if has_link else "aclk"):
            command = f"set_{'input' if port.is_input else 'output'}_delay -clock {clock}"
            pins = f"[get_ports {{{port.name}{'[*]' * (port.width > 1)}}}]"
            lines += [f"{command} -max $outside {pins}", f"{command} -min 0 {pins}"]
    return "".join(f"{line}\n" for line in lines)


def _one_clock(mhz: float) -> list[str]:
    return [
        f"# {mhz:g} MHz. Every port belongs to this clock. Also valid as XDC.",
        f"create_clock -name aclk -period {1000 / mhz:.3f} [get_ports aclk]",
    ]


def _two_clocks(mhz: float) -> list[str]:
    lines = [
        f"# {mhz:g} MHz. The link's clock is unrelated: give it its own period.",
        f"set pixel_period {1000 / mhz:.3f}",
        f"set link_period {1000 / mhz:.3f}",
        "create_clock -name pixel_clk -period $pixel_period [get_ports pixel_clk]",
        "create_clock -name link_clk -period $link_period [get_ports link_clk]",
        "",
        "# Only the FIFO in instance `crossing` has paths between the clocks: its Gray-coded",
        "# pointers, its words and its reset. None may take longer than the shorter period, so do",
        "# not call the clocks asynchronous groups, which would override that. In Vivado, add",
        "# -datapath_only to set_max_delay.",
        "set crossing [expr {min($pixel_period, $link_period)}]",
    ]
    for source, sink in (("pixel_clk", "link_clk"), ("link_clk", "pixel_clk")):
        paths = f"-from [get_clocks {source}] -to [get_clocks {sink}]"
        lines += [f"set_max_delay {paths} $crossing", f"set_false_path -hold {paths}"]
    return lines
