"""Work that cannot fit is refused before it starts."""

import gzip
import subprocess
import sys

import pytest

from altimetry import InputError
from altimetry.memory import require_memory
from tests.helpers import cli, job, write_job

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1_500_000 * 1024,) * 2)
from altimetry.cli import main
for words in sys.argv[1:]:
    try:
        main(words.split())
    except SystemExit as stop:
        print("status", stop.code, file=sys.stderr)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_commands_refuse_under_a_cap_on_memory(tmp_path):
    (tmp_path / "swelling.csv.gz").write_bytes(170 * gzip.compress(b"1.0,2.0,3.0\n" * 1_000_000))
    (tmp_path / "a.csv").write_text("lon,lat,faa\n0,0,1\n1,0,2\n0,1,3\n")
    commands = [
        "inspect swelling.csv.gz",
        "grid swelling.csv.gz --region 0/1/0/1 --spacing 0.1 --output a.nc",
        "grid a.csv --region 0/10/0/10 --spacing 0.0021 --output a.nc",
        "simulate s --region=-180/180/-80/80 --duration 100",
        "simulate s --missions cryosat2 --duration 20",
        "stokes a.csv --reference none.gtx --region=-180/180/-80/80 --spacing 3m --output a.nc",
        "stokes a.csv --reference none.gtx --region=0/60/0/60 --spacing 1m --cap 1 --output a.nc",
    ]
    ran = subprocess.run([sys.executable, "-c", CAPPED, *commands], cwd=tmp_path, capture_output=True, text=True)
    lines = ran.stderr.splitlines()
    assert lines[1::2] == ["status 2"] * len(commands), ran.stderr
    assert all("the limit" in line for line in lines[::2]), ran.stderr


def test_the_machine_limits_too():
    require_memory(1e6, "a little", "")
    with pytest.raises(InputError, match=r"a lot needs about 1,000,000 GB of memory, and the limit here is .* Less\."):
        require_memory(1e15, "a lot", "Less.")


def test_running_out_anyway_gives_one_line(tmp_path, capsys, monkeypatch, seasat):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr("altimetry.pipeline.stages.parts.edit_tracks", exhaust)
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", job(tmp_path / "out", seasat)))
    assert status == 1 and text.splitlines()[-1].startswith("error: ran out of memory") and "Traceback" not in text


def test_a_grid_too_large_for_the_disk_is_refused(tmp_path, capsys, monkeypatch, seasat):
    monkeypatch.setattr("altimetry.pipeline.runner.DISK_PER_NODE", 1e15)
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", job(tmp_path / "out", seasat)))
    assert status == 2 and "GB of disk" in text and not (tmp_path / "out" / "stages" / "tracks").exists()
