"""The keys of stages are made from a config's JSON, so a run's stored config must give the same again."""

from altimetry.pipeline.config.settings import Config


def test_defaults_are_spelt_as_when_they_are_read_back(tmp_path):
    region = {"west": 0, "east": 2, "south": 0, "north": 2}
    config = Config.model_validate({"region": region, "inputs": [{"paths": tmp_path / "a.nc"}]})
    stored = config.model_dump_json()
    again = Config.model_validate_json(stored)
    assert repr(again.model_dump()) == repr(config.model_dump())
    assert again.model_dump_json() == stored
