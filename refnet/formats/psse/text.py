"""The records of a PSS/E RAW file, versions 29 to 35."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from refnet.errors import InputError, Problem

_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]*))\s*(,?)""")
_VERSIONS = range(29, 36)


@dataclass(frozen=True)
class Record:
    """One line, whose fields are known by the names that PSS/E gives them."""

    line: int
    fields: dict[str, str]

    def text(self, name: str, default: str = "") -> str:
        return self.fields.get(name) or default

    def __call__(self, name: str, default: float | None = 0.0) -> float:
        """A number. A default of None means that the file must give it."""
        given = self.text(name)
        try:
            return float(given) if given or default is None else default
        except ValueError:
            problem = Problem(f"{given!r} is not a number.", "Enter one.", "", self.line, name)
            raise InputError(problem) from None

    def bus(self, name: str) -> str:
        # A minus sign marks the metered end.
        return f"{abs(self(name, None)):.0f}"


def _layouts(version: int) -> dict[str, str]:
    """The names of the fields that are read, for each section in the order of the file."""

    def since(first: int, names: str) -> str:
        return names if version >= first else ""

    rates = "RATE1 " + "_ " * (11 if version >= 34 else 2)
    bus = "_ _ _ VM VA NVHI NVLO" if version >= 31 else "GL BL _ _ VM VA"
    shunt = f"I {since(35, 'ID')} MODSW {since(32, '_ STAT')} _ _ _ {since(35, '_')}"
    switched = {"switched shunt": f"{shunt} {since(30, '_')} _ BINIT"}
    return {
        "bus": f"I NAME BASKV IDE {bus}",
        "load": "I ID STATUS _ _ PL QL IP IQ YP YQ _ _ _ DGENP DGENQ DGENF",
        **({"fixed shunt": "I ID STATUS GL BL"} if version >= 31 else {}),
        "generator": f"I ID PG QG QT QB VS IREG {since(35, '_')} MBASE ZR ZX _ _ _ STAT",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {rates} GI BI GJ BJ ST {since(31, '_')} LEN",
        **({"switching device": f"I J CKT X {rates} STAT"} if version >= 34 else {}),
        "transformer": "I J K CKT CW CZ CM MAG1 MAG2 _ NAME STAT",
        "area": "",
        "two-terminal DC line": "NAME MODE",
        "VSC DC line": "NAME MODE",
        **(switched if version < 31 else {}),
        "impedance correction": "",
        "multi-terminal DC line": "NAME _ _ _ MODE",
        "multi-section line": "",
        "zone": "",
        "inter-area transfer": "",
        "owner": "",
        "FACTS device": "NAME _ _ MODE",
        **(switched if version >= 31 else {}),
        "GNE device": "NAME",
        "induction machine": "NAME _ MODE",
        # The rest are the later lines of a transformer.
        "impedances": "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3",
        "winding": f"WINDV NOMV ANG {rates} COD CONT {since(35, '_')} RMA RMI VMA VMI _ TAB",
    }


def parse(source: str) -> tuple[float, dict[str, list[list[Record]]]]:
    """The MVA base, and each section's elements as lists of their records."""
    lines = [(n, s) for n, s in enumerate(source.split("\n"), 1) if not s.startswith("@!")]
    base_mva, version = _header(lines[0][1] if lines else "")
    layouts = _layouts(version)
    later = {name: layouts.pop(name).split() for name in ("impedances", "winding")}
    body = [(n, fields) for n, line in lines[3:] if (fields := _fields(line))]
    # From version 34, solution settings may come first. They start with a word, or are just a 0.
    if version >= 34 and body and (body[0][1][0] == "0" or not body[0][1][0].isdigit()):
        body = body[next((i for i, (_, f) in enumerate(body) if f[0] == "0"), len(body)) + 1 :]
    rest = iter(body)
    sections: dict[str, list[list[Record]]] = {name: [] for name in layouts}
    for section, names in layouts.items():
        while (first := next(rest, None)) and first[1][0] not in ("0", "Q"):
            element = [_record(first, names.split())]
            if section == "transformer":
                windings = 3 if element[0]("K") else 2
                for kind in ("impedances", *["winding"] * windings):
                    element.append(_record(_next(rest), later[kind]))
            elif section in ("two-terminal DC line", "VSC DC line"):
                _next(rest), _next(rest)
            sections[section].append(element)
        if first is None and section in list(layouts)[: list(layouts).index("area")]:
            raise InputError(f"The file ends within its {section} data. Is it cut short?")
        if first is None or first[1][0] == "Q":
            break
    return base_mva, sections


def _header(line: str) -> tuple[float, int]:
    record = _record((1, _fields(line)), ["IC", "SBASE", "REV"])
    remark = re.search(r"E-(\d\d)", line)
    version = int(record("REV", int(remark[1]) if remark else 0))
    if version not in _VERSIONS or record("IC"):
        message = "This is not a whole PSS/E case of version 29 to 35."
        raise InputError(Problem(message, "Save it from PSS/E as a version 33 RAW file.", row=1))
    return record("SBASE", 100.0), version


def _next(rest: Iterator[tuple[int, list[str]]]) -> tuple[int, list[str]]:
    if (line := next(rest, None)) is None:
        raise InputError("The file ends within an element. Is it cut short?")
    return line


def _record(line: tuple[int, list[str]], names: list[str]) -> Record:
    return Record(line[0], dict(zip(names, line[1], strict=False)))


def _fields(line: str) -> list[str]:
    """Commas or spaces part the fields, and a slash starts a remark."""
    fields = []
    for found in _FIELD.finditer(line):
        single, double, bare, comma = found.groups()
        if bare == "" and not comma:
            break
        fields.append((single or double or bare or "").strip())
    return fields
