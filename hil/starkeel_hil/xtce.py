"""The packet dictionary as XTCE 1.2, for ground systems and other decoders."""

import inspect
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from starkeel_hil.dictionary import PACKETS, layout
from starkeel_hil.recording import START_APID

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_ROOT_CONTAINER = "CCSDSPacket"
_HEADER_BITS = {
    "VERSION": 3,
    "TYPE": 1,
    "SEC_HDR_FLG": 1,
    "PKT_APID": 11,
    "SEQ_FLGS": 2,
    "SRC_SEQ_CTR": 14,
    "PKT_LEN": 16,
}
_START_WORDS = [("magic", "i"), ("version", "i"), ("build", "i")]


def xtce_document() -> bytes:
    """Commands are described as containers too, since a recording holds both directions."""
    system = Element("SpaceSystem", name="Starkeel", xmlns=_NAMESPACE)
    telemetry = SubElement(system, "TelemetryMetaData")
    types, parameters, containers = (
        SubElement(telemetry, name) for name in ("ParameterTypeSet", "ParameterSet", "ContainerSet")
    )
    for bits in sorted(set(_HEADER_BITS.values())):
        kind = SubElement(types, "IntegerParameterType", name=f"uint{bits}", signed="false")
        SubElement(kind, "IntegerDataEncoding", sizeInBits=str(bits), encoding="unsigned")
    SubElement(
        SubElement(types, "IntegerParameterType", name="int32"),
        "IntegerDataEncoding",
        sizeInBits="32",
        encoding="twosComplement",
    )
    SubElement(
        SubElement(types, "FloatParameterType", name="float32"),
        "FloatDataEncoding",
        sizeInBits="32",
        encoding="IEEE754_1985",
    )

    def add_entries(container: Element, fields: list[tuple[str, str]]) -> None:
        entries = SubElement(container, "EntryList")
        for name, kind in fields:
            SubElement(parameters, "Parameter", name=name, parameterTypeRef=kind)
            SubElement(entries, "ParameterRefEntry", parameterRef=name)

    root = SubElement(containers, "SequenceContainer", name=_ROOT_CONTAINER, abstract="true")
    add_entries(root, [(name, f"uint{bits}") for name, bits in _HEADER_BITS.items()])
    described = [
        (kind.__name__, apid, inspect.getdoc(kind) or "", layout(kind).words())
        for apid, kind in PACKETS.items()
    ]
    for packet, apid, text, words in [
        *described,
        ("RecordingStart", START_APID, "Opens a recording.", _START_WORDS),
    ]:
        container = SubElement(
            containers, "SequenceContainer", name=packet, shortDescription=text.split("\n")[0]
        )
        fields = [
            (xtce_name(packet, path), "int32" if letter == "i" else "float32") for path, letter in words
        ]
        add_entries(container, [*fields, (f"{packet}_crc", "uint16")])
        criteria = SubElement(
            SubElement(container, "BaseContainer", containerRef=_ROOT_CONTAINER), "RestrictionCriteria"
        )
        SubElement(
            criteria, "Comparison", parameterRef="PKT_APID", value=str(apid), useCalibratedValue="false"
        )
    ElementTree.indent(system)
    return bytes(ElementTree.tostring(system, encoding="utf-8", xml_declaration=True)) + b"\n"


def xtce_name(packet: str, path: str) -> str:
    return re.sub(r"\W+", "_", f"{packet}_{path}").rstrip("_")
