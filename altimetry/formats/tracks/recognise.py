"""Tell which product a source is, from all that is left of it: its attributes and its variables."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from altimetry.errors import InputError
from altimetry.formats.decode.variable import role_of
from altimetry.formats.source import Source, Variable, listing
from altimetry.formats.tracks.groups import leaf
from altimetry.formats.tracks.missions import family
from altimetry.formats.tracks.products import CF, LEVEL2, NONZERO, OTHERS, RADS, RADS_SIGNS, MissionProduct

# "mean sea surface height ...", "DTU15 mean sea surface"; but not its error, nor something measured from it.
_MEAN_SURFACE = re.compile(
    r"(?!\S*(hz|sec))(\S+ )?mean sea surface(?!.*(accuracy|anomaly|error|flag|temperature|slope))", re.I
)
_ABOUT_A_SURFACE = re.compile(r"mss_\w*(err|acc|qual|flag|std|rms|annual)", re.I)


class Evidence(NamedTuple):
    """What speaks for a product, the weightiest first."""

    mission: bool
    variables: int  # of those that it shares with few other products
    usual_names: int  # for the time, position and anomaly


def matching(variables: Mapping[str, Variable], pattern: str) -> Iterator[str]:
    """The variables that a name from the product table stands for, best first."""
    return iter(_matching(tuple(variables), pattern))


@lru_cache(maxsize=4096)  # an archive's files all have the same variables
def _matching(names: tuple[str, ...], pattern: str) -> list[str]:
    return [name for one in re.split(r"\|(?![^(]*\))", pattern) for name in names if re.fullmatch(one, name)]


def guessed_roles(variables: Mapping[str, Variable]) -> dict[str, str]:
    """What each variable seems to stand for. A mean surface shares its standard name with the measured heights."""
    roles = {name: role_of(variable, leaf(name)) for name, variable in variables.items()}
    surfaces = [name for name, role in roles.items() if role in ("", "ssh") and _is_mean_surface(name, variables[name])]
    roles |= {name: "" for name in roles if _ABOUT_A_SURFACE.match(leaf(name))}
    measured = any(role in ("ssh", "sla") and name not in surfaces for name, role in roles.items())
    return roles | dict.fromkeys(surfaces if measured else (), "mss")


def _is_mean_surface(path: str, variable: Variable) -> bool:
    named = re.fullmatch(r"mss(_[a-z]+\d+)?|mean_sea_surf(ace)?(_sol\d|_cnescls|_dtu)?(_01)?", leaf(path))
    return bool(named or (leaf(path) != "ssh" and _MEAN_SURFACE.match(str(variable.attrs.get("long_name")))))


def recognised(
    source: Source, variables: Mapping[str, Variable], attrs: Mapping[str, Any], mission: str, wanted: str
) -> tuple[MissionProduct, bool]:
    """The product, and whether it is told well enough from others for its specified ellipsoid to be trusted."""
    if wanted == "rads" or (wanted == "auto" and _is_rads(variables, attrs)):
        return RADS, True
    if wanted in ("auto", "level2"):
        products = [_at_its_rate(product, variables) for product in LEVEL2]
        weighed = [(product, found) for product in products if (found := _evidence(product, variables, mission))]
        if weighed:
            best, most = max(weighed, key=lambda entry: entry[1])
            rivals = [other for other, found in weighed if found[:2] == most[:2] and other.ellipsoid != best.ellipsoid]
            return best, not rivals
    for product in (*OTHERS, CF):
        if wanted in ("auto", product.format) and all(any(matching(variables, sign)) for sign in product.signs):
            return product, product is not CF
    raise InputError(f'{source}: is not a known {wanted} product; it has {listing(variables)}. Try format = "auto".')


def _at_its_rate(product: MissionProduct, variables: Mapping[str, Variable]) -> MissionProduct:
    """The product with its high-rate records in the place of those at 1 Hz, if a subset has kept only them."""
    if not (product.high_rate and product.high_rate[0].anomaly) or any(matching(variables, product.roles["sla"])):
        return product
    layout = product.high_rate[0]

    def pattern(*names: str) -> str:
        return "|".join(group + name for name in names for group in layout.groups)

    roles = {"time": layout.time, "lon": layout.lon, "lat": layout.lat, "sla": layout.anomaly}
    roles = {role: pattern(name) for role, name in roles.items()} | {"mss": pattern(*layout.mean_surface)}
    if not any(matching(variables, roles["sla"])):
        return product
    flags = {reason.removeprefix("flagged: "): (pattern(*names), NONZERO) for reason, names in layout.flags.items()}
    signs, limited = (*product.signs, roles["sla"]), {"anomaly": roles["sla"]}
    return replace(product, signs=signs, roles=roles, flags=flags, limited=limited, high_rate=())


def refuse_ice_product(source: Source, variables: Mapping[str, Variable]) -> None:
    if any(matching(variables, "height_[123]_20_ku|lat_poca_20_ku")) or re.search(
        r"SIR_(LRM|SAR|SIN|GDR)[_I]2", source.name
    ):
        raise InputError(
            f"{source}: is from CryoSat-2's ice processor, whose heights are not made for the open sea. Fetch ESA's "
            "ocean product of the same orbit: GOP, with SIR_GOP in its name (docs/getting-data.md)."
        )


def _is_rads(variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> bool:
    if any(re.search(r"\bRADS\b", str(attrs.get(key))) for key in ("title", "references")):
        return True
    return any(matching(variables, RADS.roles["sla"])) and len(set(matching(variables, RADS_SIGNS))) >= 2


def _evidence(product: MissionProduct, variables: Mapping[str, Variable], mission: str) -> Evidence | None:
    """None unless the file has an anomaly and at least two things of this product."""
    named = {role for role, pattern in product.roles.items() if any(matching(variables, pattern))}
    signs = {name for sign in product.signs for name in matching(variables, sign)}
    flown = family(mission) in product.missions
    if not ("sla" in named and signs):
        if ("sla" in named) + len(signs) + flown < 2:
            return None
        guesses = guessed_roles(variables).values()
        if "ssh" in guesses or "sla" not in guesses:  # someone's own file, with heights of their own
            return None
    return Evidence(flown, len(signs) + ("mss" in named), len(named - {"mss"}))
