"""ICGEM's .gfc: a gravity model as spherical-harmonic coefficients."""

from pathlib import Path

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.files import first_bytes
from altimetry.geodesy.harmonics import GravityModel

MAX_DEGREE = 2700


def is_icgem(path: Path) -> bool:
    return path.suffix.lower() == ".gfc" or (path.is_file() and b"end_of_head" in first_bytes(path, 65536))


def read_icgem(path: Path, degree: int | None = None) -> GravityModel:
    """Read the model, up to `degree` if that is given."""
    first_bytes(path, 1)
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        lines = enumerate((line.lower().split() for line in file), 1)
        header = {}
        for _, words in lines:
            if words and words[0].startswith("end_of_head"):
                break
            if len(words) > 1:
                header[words[0].removeprefix("earth_")] = words[1]
        try:
            gm, radius, stated = (_number(header[key]) for key in ("gravity_constant", "radius", "max_degree"))
        except (KeyError, ValueError) as error:
            raise InputError(f"{path}: the header lacks a readable {error}. Fetch the .gfc file again.") from None
        top = int(stated if degree is None else min(degree, stated))
        if top > MAX_DEGREE:
            raise InputError(f"{path}: goes to degree {top}, and the limit is {MAX_DEGREE}. Set a reference degree.")
        if not header.get("norm", "fully").startswith("fully"):
            raise InputError(f"{path}: the coefficients are {header['norm']}. Use a fully normalised model.")
        coefficients, seen = np.zeros((top + 1, top + 1), complex), np.zeros((top + 1, top + 1), bool)
        for number, words in lines:
            if words and words[0] in ("gfc", "gfct"):
                try:
                    n, m = int(words[1]), int(words[2])
                    if n <= top:
                        coefficients[n, m], seen[n, m] = complex(_number(words[3]), -_number(words[4])), True
                except (IndexError, ValueError):
                    raise InputError(f"{path}, line {number}: expected `gfc n m C S`. Fetch the file again.") from None
    # Some models, such as EGM2008, stop at an order below their degree; none lacks its last degree.
    if top >= 2 and not (seen[top].any() and seen[2, 0]):
        raise InputError(f"{path}: lacks C20 or degree {top}, so it is cut off or not a whole field. Fetch it again.")
    return GravityModel(coefficients, gm, radius, header.get("tide_system", ""))


def _number(word: str) -> float:
    return float(word.replace("d", "e"))
