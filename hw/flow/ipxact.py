"""A core as a package for Vivado's catalogue, in IP-XACT 1685-2009."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ... import __version__
from ..ports.control.map import ADDRESS_BITS, Register
from ..ports.pins import Port
from .interfaces import Interface, interfaces

_NAMESPACES = {
    "spirit": "http://www.spiritconsortium.org/XMLSchema/SPIRIT/1685-2009",
    "xilinx": "http://www.xilinx.com",
}
_VIEWS = {
    "xilinx_anylanguagesynthesis": "synthesis",
    "xilinx_anylanguagebehavioralsimulation": "simulation",
}


def component_xml(
    name: str, description: str, ports: list[Port], registers: list[Register], has_xdc: bool
) -> str:
    """Its files are ``name``.v and, if it ``has_xdc``, ``name``_crossings.xdc."""
    buses = interfaces(ports)
    is_mapped = any(bus.kind == "aximm" for bus in buses)
    verilog = _tag("file", _tag("name", f"{name}.v"), _tag("fileType", "verilogSource"))
    xdc = _tag("file", _tag("name", f"{name}_crossings.xdc"), _tag("userFileType", "xdc"))
    files = {"synthesis": [verilog, *[xdc] * has_xdc], "simulation": [verilog]}
    views = _tag("views", *(_view(view, job, name) for view, job in _VIEWS.items()))
    component = _tag(
        "component",
        _tag("vendor", "linespiht"),
        _tag("library", "cores"),
        _tag("name", name),
        _tag("version", ".".join(__version__.split(".")[:2])),
        _tag("busInterfaces", *map(_bus, buses)),
        *([_memory_maps(registers)] if is_mapped else []),
        _tag("model", views, _tag("ports", *map(_port, ports))),
        _tag("fileSets", *(_tag("fileSet", _tag("name", job), *files[job]) for job in files)),
        _tag("description", description),
        _tag("vendorExtensions", _catalogue_entry(name)),
    )
    component.attrib |= {f"xmlns:{prefix}": uri for prefix, uri in _NAMESPACES.items()}
    ElementTree.indent(component)
    return ElementTree.tostring(component, "UTF-8", xml_declaration=True).decode() + "\n"


def _tag(tag: str, /, *contents: Element | str | int, **attributes: str) -> Element:
    """A tag with no prefix is IP-XACT's, as every attribute is."""
    element = Element(tag if ":" in tag else f"spirit:{tag}")
    element.attrib = {f"spirit:{key}": value for key, value in attributes.items()}
    for content in contents:
        if isinstance(content, Element):
            element.append(content)
        else:
            element.text = str(content)
    return element


def _bus(bus: Interface) -> Element:
    origin = {"vendor": "xilinx.com", "library": bus.library, "version": "1.0"}
    mapped = [_tag("memoryMapRef", memoryMapRef=bus.name)] if bus.kind == "aximm" else []
    port_maps = (
        _tag(
            "portMap",
            _tag("logicalPort", _tag("name", signal)),
            _tag("physicalPort", _tag("name", port)),
        )
        for signal, port in bus.ports.items()
    )
    parameters = [
        _tag(
            "parameter",
            _tag("name", key),
            _tag("value", value, id=f"BUSIFPARAM_VALUE.{bus.name.upper()}.{key}"),
        )
        for key, value in bus.parameters.items()
    ]
    return _tag(
        "busInterface",
        _tag("name", bus.name),
        _tag("busType", name=bus.kind, **origin),
        _tag("abstractionType", name=f"{bus.kind}_rtl", **origin),
        _tag("master" if bus.is_master else "slave", *mapped),
        _tag("portMaps", *port_maps),
        *([_tag("parameters", *parameters)] if parameters else []),
    )


def _memory_maps(registers: list[Register]) -> Element:
    listed = (
        _tag(
            "register",
            _tag("name", r.name),
            _tag("addressOffset", hex(r.address)),
            _tag("size", 32),
        )
        for r in registers
    )
    block = _tag(
        "addressBlock",
        _tag("name", "registers"),
        _tag("baseAddress", 0),
        _tag("range", 1 << ADDRESS_BITS),
        _tag("width", 32),
        _tag("usage", "register"),
        *listed,
    )
    return _tag("memoryMaps", _tag("memoryMap", _tag("name", "s_axi"), block))


def _view(view: str, job: str, module: str) -> Element:
    return _tag(
        "view",
        _tag("name", view),
        _tag("envIdentifier", f":vivado.xilinx.com:{job}"),
        _tag("language", "Verilog"),
        _tag("modelName", module),
        _tag("fileSetRef", _tag("localName", job)),
    )


def _port(port: Port) -> Element:
    direction = _tag("direction", "in" if port.is_input else "out")
    vector = _tag("vector", _tag("left", port.width - 1), _tag("right", 0))
    wire = _tag("wire", direction, *[vector] * (port.width > 1))
    return _tag("port", _tag("name", port.name), _tag("description", port.meaning), wire)


def _catalogue_entry(name: str) -> Element:
    return _tag(
        "xilinx:coreExtensions",
        _tag("xilinx:taxonomies", _tag("xilinx:taxonomy", "/Video_&_Image_Processing")),
        _tag("xilinx:displayName", name),
        # It has no primitives, so every family will do.
        _tag("xilinx:autoFamilySupportLevel", "level_2"),
        _tag("xilinx:coreRevision", 1),
    )
