"""Flags and limits of binary records, and DGFI-TUM's record maps."""

import json

import numpy as np
import pytest

from altimetry import InputError, load_config, read_tracks
from altimetry.pipeline.stages.input_plan import plan_inputs
from tests.formats.test_netcdf_formats import ANOMALY, LAT, LON, SSH, TOPEX_SHIFT, marked

RECORD_MAP = """000 10 34 made_up_jason2.rmp
001 4 -5.d jday.00 days from 2000.0
002 4 -6.deg glat.00 latitude
003 +4 -6.deg glon.00 longitude
004 +4 -3.m hsat.00 altitude
005 +4 -3.m ralt.00 range
006 2 -2.m swh.00 wave height
007 2 -3.m dtrop.00 dry troposphere
008 4 -3.m mssh.01 mean surface
009 +2 0.- iflags.00 flags
010 +4 0.- oflags.00 flags
"""


def pass_file(folder, order="<"):
    """Records 0 to 4 are on land, in rain, in high waves, 5 m off, and without a correction. Record 5 is shallow."""
    columns = [
        ("i4", 100_000 + np.arange(40)),
        ("i4", LAT * 1e6),
        ("u4", LON % 360 * 1e6),
        ("u4", np.full(40, 1.34e9)),
        ("u4", 1.34e9 - (SSH + marked(3, 5.0) - 2.3) * 1e3),
        ("i2", marked(2, 900.0, 200)),
        ("i2", marked(4, 32767.0, -2300)),
        ("i4", (SSH - ANOMALY) * 1e3),
        ("u2", marked(1, 64)),
        ("u4", marked(0, 16) + marked(5, 2)),
    ]
    rows = np.rec.fromarrays([np.rint(values).astype(order + kind) for kind, values in columns])
    rows.tofile(folder / "012_034.00")
    (folder / "a.rmp").write_text(RECORD_MAP)
    return folder / "012_034.00"


@pytest.mark.parametrize("order", "<>")
def test_a_record_map_gives_the_layout_the_flags_and_the_limits(tmp_path, order):
    path = pass_file(tmp_path, order)
    tracks = read_tracks(path, record=tmp_path / "a.rmp")
    np.testing.assert_allclose(tracks.ssh, (SSH - TOPEX_SHIFT)[5:], atol=1e-3)
    assert tracks.dropped.count(": 1") == 5
    assert (tracks.pass_mission.item(), tracks.pass_cycle.item(), tracks.pass_number.item()) == ("jason2", 12, 34)
    assert tracks.time[0] == np.datetime64("2000-01-02T12:00:04.320")
    assert all(words in tracks.notes for words in ("wtrop", "see ellipsoid"))
    assert read_tracks(path, record=tmp_path / "a.rmp", limits={"swh": [0, 10]}).sizes["record"] == 36


def test_a_record_table_names_flags_and_limits(tmp_path):
    record = {
        "size": 34,
        "byte_order": "little",
        "lat": {"offset": 4, "type": "int32", "scale": 1e-6},
        "lon": {"offset": 8, "type": "uint32", "scale": 1e-6},
        "ssh": {"offset": 24, "type": "int32", "scale": 1e-3},
        "flags": [{"name": "land", "offset": 30, "type": "uint32", "mask": 24}, {"offset": 28, "type": "uint16"}],
        "limits": [{"name": "waves", "offset": 20, "type": "int16", "scale": 0.01, "highest": 8}],
    }
    tracks = read_tracks(pass_file(tmp_path), record=record)
    assert tracks.dropped == "flagged: land: 1; flagged: byte 28: 1; out of limits: waves: 1"
    with pytest.raises(InputError, match=r"1 fault:\s+record.flags\[1\]: the mask 256"):
        read_tracks(pass_file(tmp_path), record=record | {"flags": [{"offset": 0, "type": "int8", "mask": 256}]})


def test_a_config_with_a_map_round_trips_and_its_key_follows_the_map(tmp_path):
    pass_file(tmp_path)
    (tmp_path / "job.toml").write_text(
        "region = {west = -90, east = -55, south = 7, north = 27}\n"
        '[[inputs]]\npaths = ["*.00"]\nrecord = "a.rmp"\nlimits = {swh = [0, 5]}'
    )
    config = load_config(tmp_path / "job.toml")
    again = load_config(json.loads(config.model_dump_json()))
    assert again.inputs == config.inputs
    before = plan_inputs(config)
    assert plan_inputs(config) == before
    (tmp_path / "a.rmp").write_text(RECORD_MAP.replace("-2.m swh", "-3.m  swh"))
    assert plan_inputs(config) != before
