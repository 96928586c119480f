"""The groups of a netCDF file, also where a subsetter has flattened them into the variables' names."""

import re
from collections.abc import Iterable, Mapping

from altimetry.formats.source import Variable

_SEPARATOR = r"[\W_]+"
_LEVEL2_GROUP = re.compile(rf"(data_(?:01|20)){_SEPARATOR}(?:(ku|c){_SEPARATOR})?(.+)")
_BAND_GROUP = re.compile(rf"(ku|c){_SEPARATOR}(.+)")
_LONGITUDE = re.compile(rf"(?P<group>[^/]*?[^\W_])(?P<separator>{_SEPARATOR})(?P<name>lon|longitude)")


def regrouped(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables by the paths that they had before any flattening.

    A prefix is taken for a group if a level-2 product has that group, or if it has a longitude and a latitude.

    >>> list(regrouped(dict.fromkeys(["__data_01__ku__ssha", "gt1l.lon", "gt1l.lat", "gt1l.fit.h", "ssh.40"])))
    ['data_01/ku/ssha', 'gt1l/lon', 'gt1l/lat', 'gt1l/fit/h', 'ssh.40']
    """
    names = {name: re.sub(rf"^{_SEPARATOR}(?=.)", "", name) for name in variables}
    beams = {}
    for found in filter(None, map(_LONGITUDE.fullmatch, names.values())):
        prefix = found["group"] + found["separator"]
        if "/" not in prefix and prefix + found["name"].replace("long", "lat").replace("lon", "lat") in names.values():
            beams[prefix] = found["separator"]

    def path(name: str) -> str:
        if found := _LEVEL2_GROUP.fullmatch(name) or _BAND_GROUP.fullmatch(name):
            return "/".join(filter(None, found.groups()))
        for prefix in filter(name.startswith, sorted(beams, key=len, reverse=True)):
            separator = beams[prefix]  # a lone underscore also stands within names
            return f"{prefix[:-1]}/{name[len(prefix) :]}" if separator == "_" else name.replace(separator, "/")
        return name

    paths = {name: path(plain) for name, plain in names.items()}
    if len(set(paths.values())) < len(paths):
        return dict(variables)
    return {paths[name]: variable for name, variable in variables.items()}


def leaf(path: str) -> str:
    return path.rpartition("/")[2]


def group_of(path: str) -> str:
    return path.rpartition("/")[0]


def nearest_first(paths: Iterable[str], lead: str) -> list[str]:
    """Those paths that can belong with `lead`: in its group, above it, or elsewhere under its topmost group.

    >>> nearest_first(["lon", "a/geo/lon", "b/lon", "a/fit/lon"], "a/fit/h")
    ['a/fit/lon', 'a/geo/lon', 'lon']
    """
    own = lead.split("/")[:-1]

    def shared(path: str) -> int:
        groups = path.split("/")[:-1]
        return max(depth for depth in range(len(own) + 1) if groups[:depth] == own[:depth])

    near = [path for path in paths if shared(path) or not own or "/" not in path]
    return sorted(near, key=lambda path: (-shared(path), path.count("/")))
