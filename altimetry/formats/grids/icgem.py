"""ICGEM's .gfc: a gravity model as spherical-harmonic coefficients."""

import io
from collections.abc import Iterator

import numpy as np

from altimetry.ellipsoid import GEOD
from altimetry.errors import InputError, warn
from altimetry.formats.decode.declared import tide_system_named
from altimetry.formats.grids.gridfile import Say
from altimetry.formats.source import File, Source
from altimetry.formats.sources.opening import opens
from altimetry.geodesy.harmonics import GravityModel
from altimetry.geodesy.reference import WGS84_GM_M3_S2
from altimetry.memory import require_memory

MAX_DEGREE = 2700
LAST_WHOLE_DEGREE = 2159  # EGM2008 and its kin go on to degree 2190, but to no higher order
END_OF_HEAD = "end_of_head"
HEAD_BYTES = 65536
BYTES_PER_TERM = 20  # a complex number, and flags


def icgem_header(file: File) -> str:
    """The header of any file from ICGEM, in lower case; "" for another file."""
    start = file.read(HEAD_BYTES).decode("latin-1").lower()
    return start.partition(END_OF_HEAD)[0] if END_OF_HEAD in start else ""


@opens
def is_icgem(source: Source) -> bool:
    """Whether a source holds coefficients. ICGEM's grids have a header of the same kind."""
    return isinstance(source, File) and (source.suffix == ".gfc" or "gravity_constant" in icgem_header(source))


@opens
def read_icgem(source: Source, degree: int | None = None, say: Say = warn) -> GravityModel:
    """Read the model, up to `degree` if that is given."""
    assert isinstance(source, File)
    lines = enumerate((line.lower().split() for line in _lines(source)), 1)
    header = _header(lines)
    gm, radius, stated = _constants(source, header)
    top = stated if degree is None else min(degree, stated)
    if top > MAX_DEGREE:
        raise InputError(f"{source}: goes to degree {top}, and the limit is {MAX_DEGREE}. Set a reference degree.")
    if not header.get("norm", "fully").startswith("fully"):
        raise InputError(f"{source}: the coefficients are {header['norm']}. Use a fully normalised model.")
    require_memory(BYTES_PER_TERM * (top + 1) ** 2, f"{source}: degree {top}", "Set a lower reference degree.")
    coefficients, seen = np.zeros((top + 1, top + 1), complex), np.zeros((top + 1, top + 1), bool)
    for number, words in lines:
        if words and words[0] in ("gfc", "gfct"):
            try:
                n, m = int(words[1]), int(words[2])
                if n <= top:
                    c, s = _number(words[3]), _number(words[4])
                    if not (0 <= m <= n and abs(c) < 2 and abs(s) < 2):  # the largest, that of degree 0, is 1
                        raise ValueError
                    coefficients[n, m], seen[n, m] = complex(c, -s), True
            except (IndexError, ValueError):
                raise InputError(f"{source}, line {number}: expected `gfc n m C S`. Fetch the file again.") from None
    # Some models, such as EGM2008, stop at an order below their degree; none lacks its last degree.
    if top >= 2 and not (seen[top].any() and seen[2, 0]):
        raise InputError(f"{source}: lacks C20 or degree {top}, so it is cut off or not a whole field. Fetch it again.")
    expected = np.tri(top + 1, dtype=bool)[2 : LAST_WHOLE_DEGREE + 1]
    if absent := int((expected & ~seen[2 : LAST_WHOLE_DEGREE + 1]).sum()):
        say(f"{source}: {absent:,} of its coefficients up to degree {top} are absent, and are taken for zero.")
    tide_system = tide_system_named(header.get("tide_system", ""))
    return GravityModel(coefficients, gm, radius, tide_system, header.get("modelname", "").upper())


def _lines(file: File) -> Iterator[str]:
    """One at a time, since a model may have millions."""
    text = io.TextIOWrapper(file.rewound(), "utf-8-sig", "replace")
    try:
        yield from iter(text.readline, "")
    finally:
        if not text.closed:
            text.detach()  # else it would close the file


def _header(lines: Iterator[tuple[int, list[str]]]) -> dict[str, str]:
    header = {}
    for _, words in lines:
        if words and words[0].startswith(END_OF_HEAD):
            break
        if len(words) > 1:
            header[words[0].removeprefix("earth_")] = " ".join(words[1:])
    return header


def _constants(source: Source, header: dict[str, str]) -> tuple[float, float, int]:
    """GM, the radius and the last degree."""
    try:
        gm, radius, degree = (_number(header[key].split()[0]) for key in ("gravity_constant", "radius", "max_degree"))
    except (KeyError, ValueError) as error:
        raise InputError(f"{source}: the header lacks a readable {error}. Fetch the .gfc file again.") from None
    if not (abs(gm / WGS84_GM_M3_S2 - 1) < 0.01 and abs(radius / GEOD.a - 1) < 0.01 and 0 <= degree < 1e6):
        raise InputError(
            f"{source}: GM {gm:g}, radius {radius:g} and degree {degree:g} are not those of a model of the Earth in "
            "metres and seconds. Give one that is."
        )
    return gm, radius, int(degree)


def _number(word: str) -> float:
    return float(word.replace("d", "e"))
