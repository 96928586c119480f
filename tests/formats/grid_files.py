"""Write one small grid in each format, from the formats' descriptions and not with the package's writers."""

import struct

import numpy as np
import tifffile
import xarray as xr

LON, LAT = np.linspace(-83, -74, 19), np.linspace(12, 20, 17)


def geoid_m(lon=LON, lat=LAT):
    return -15 + 6 * np.sin(lon / 3) * np.cos(lat[:, None] / 4)


def topex_m(lat=LAT):
    """How much higher a height is on TOPEX's ellipsoid than on WGS84."""
    return (0.7 + 0.0137 * np.sin(np.radians(lat)) ** 2)[:, None]


def dataset(values, lon=LON, lat=LAT, name="geoid", **attrs):
    return xr.Dataset({name: (("lat", "lon"), values, attrs)}, {"lat": lat, "lon": lon})


def netcdf(path, values, lon=LON, lat=LAT, name="geoid", **attrs):
    dataset(values, lon, lat, name, **attrs).to_netcdf(path)
    return path


def rows(values, lon, lat):
    return np.column_stack([a.ravel() for a in (*np.meshgrid(lon, lat), values)])


def table(path, values, lon=LON, lat=LAT, head="", separator=" "):
    np.savetxt(path, rows(values, lon, lat), "%.5f", separator, header=head, comments="")
    return path


def gdf(path, values, lon=LON, lat=LAT, gap=9999999.0, unit="meter", head=""):
    top = f"functional geoid\nunit {unit}\nnumber_of_gridpoints {values.size}\ngapvalue {gap}\n{head}\n\n"
    top += f"longitude latitude geoid\n[deg.] [deg.] [{unit}]\nend_of_head ===="
    return table(path, np.nan_to_num(values, nan=gap)[::-1], lon % 360, lat[::-1], top)


def gtx(path, values, lon=LON, lat=LAT, gap=-88.8888):
    header = struct.pack(">4d2i", lat[0], lon[0], lat[1] - lat[0], lon[1] - lon[0], *values.shape)
    path.write_bytes(header + np.nan_to_num(values, nan=gap).astype(">f4").tobytes())
    return path


def geotiff(path, values, lon=LON, lat=LAT, gap=-32000.0, items="", axes=(), **options):
    keys = [(1024, 0, 1, 2), (1025, 0, 1, 2), (2048, 0, 1, 32767 if axes else 4326)]
    keys += [(2057, 34736, 1, 0), (2059, 34736, 1, 1)] if axes else []
    tags = [
        (33550, "d", 3, [lon[1] - lon[0], lat[1] - lat[0], 0]),
        (33922, "d", 6, [0, 0, 0, lon[0], lat[-1], 0]),
        (34735, "H", 4 + 4 * len(keys), [1, 1, 0, len(keys), *np.ravel(keys)]),
        (34736, "d", 2, axes or (0, 0)),
        (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"),
        (42113, "s", 0, str(gap)),
    ]
    tifffile.imwrite(path, np.nan_to_num(values, nan=gap)[::-1].astype("f4"), extratags=tags, metadata=None, **options)
    return path


def img(path, rows=264, columns=450):
    """Returns the counts."""
    counts = np.random.default_rng(1).integers(-900, 900, (rows, columns))
    counts.astype(">i2").tofile(path)
    return counts
