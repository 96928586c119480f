"""The first step of the `tracks` stage: share the input files out among parts, each of which one task makes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import xarray as xr
from pydantic import Field

from altimetry.errors import InputError
from altimetry.formats.sources.containers import without_companions
from altimetry.mosaic.noise import COMPONENTS
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.inputs.finding import Address, as_address, matching_files, stamp, unseen
from altimetry.pipeline.inputs.tracks import Reader
from altimetry.pipeline.store.products import Product, Summary
from altimetry.pipeline.store.sealed import make_key, read_json
from altimetry.pipeline.store.steps import Job, Made, Single, code_version

# A part has the most of these that leave eight parts for the cores to share. So a growing job's parts mostly stay put.
PART_FILES = (16, 32, 64, 150)
PART_BYTES = 30_000_000
SMALL_PART_BYTES = 2_000_000  # for an input of so few files that one core would otherwise read them all
PIECE_RECORDS = 1_000_000  # of a large file, which take about 0.4 GB to edit
FEWEST_PIECES = 3  # a file that would have fewer is read whole, which is quicker
MOST_RECORDS = 2_000_000_000  # in a file: if it is unsorted, every one of its pieces opens every window
# The settings on which the reading of a file does not depend.
OTHER_SETTINGS = {"paths", "collection", "dates", "cycles", "slope_sigma_urad", "altitude_km", *COMPONENTS}


@dataclass(frozen=True)
class File:
    """An input file. Its `key` changes with the file, and with the settings that read it."""

    name: str
    key: str
    size_bytes: int

    @property
    def address(self) -> Address:
        return as_address(self.name)


@dataclass(frozen=True)
class Part:
    """Some files of one input; or else one piece of a large file, by its number in the plan."""

    input: int
    key: str
    files: list[File]
    piece: int | None = None


@dataclass(frozen=True)
class LargeFile:
    """A file that is read in pieces, which are numbered through the whole plan."""

    file: File
    input: int
    records: int
    first_part: int
    first_piece: int
    pieces: int


class Plan(Summary):
    parts: list[Part]
    large: list[LargeFile]
    large_of_piece: list[int]
    listed_twice: int
    unmatched: list[str]  # why some patterns were skipped
    passed_over: list[str]
    large_stored: list[int] = Field([])  # the large files whose parts are all there
    stored_in: dict[str, str] = Field({})  # by a file's key, an earlier part that holds what was read from it

    def files(self, input_number: int | None = None) -> list[File]:
        """Every file, or those of one input, in their order."""
        parts = (part for part in self.parts if input_number in (None, part.input))
        return list(dict.fromkeys(chain.from_iterable(part.files for part in parts)))


def reader(config: Config, input_number: int) -> Reader:
    options, skip = config.inputs[input_number], config.skips(input_number)
    return Reader(options, config.region.limits(), config.edit.margin_km, skip)


def plan_inputs(config: Config) -> Plan:
    """Find and group the files. Only large ones are opened, and nothing is written."""
    parts, large, large_of_piece = list[Part](), list[LargeFile](), list[int]()
    seen, twice, unmatched, passed_over = set[Address](), 0, list[str](), list[str]()
    for number, settings in enumerate(config.inputs):
        listed = []
        for pattern in settings.paths:
            try:
                listed += matching_files(pattern, passed_over)
            except InputError as error:
                if settings.collection and not config.skips(number):
                    raise InputError(
                        f"{pattern}: holds no files yet. Run `altimetry fetch` on the job first."
                    ) from None
                if not config.skips(number):
                    raise
                unmatched.append(str(error))
        listed = without_companions(listed, passed_over)
        new = unseen(listed, seen)
        twice += len(listed) - len(new)
        for files in _grouped(_keyed(config, number, new)):
            records = reader(config, number).divisible_rows(files[0].address) if files[0].size_bytes > PART_BYTES else 0
            if (count := -(-records // PIECE_RECORDS)) < FEWEST_PIECES or records > MOST_RECORDS:
                parts.append(Part(number, make_key([file.key for file in files]), files))
                continue
            first = len(large_of_piece)
            large_of_piece += [len(large)] * count
            large.append(LargeFile(files[0], number, records, len(parts), first, count))
            parts += [Part(number, make_key(files[0].key, count, k), files, first + k) for k in range(count)]
    return Plan(
        parts=parts,
        large=large,
        large_of_piece=large_of_piece,
        listed_twice=twice,
        unmatched=unmatched,
        passed_over=sorted(passed_over),
    )


def _keyed(config: Config, input_number: int, addresses: list[Address]) -> list[File]:
    settings = config.inputs[input_number]
    side_files = [stamp(path) for path in (settings.mean_surface, settings.record) if isinstance(path, Path)]
    options = settings.model_dump(exclude=OTHER_SETTINGS), config.skips(input_number)
    how = make_key(code_version(), options, side_files, config.region.limits(), config.edit)
    stamps = zip(map(str, addresses), map(stamp, addresses), strict=True)
    return [File(name, make_key(how, name, found), found.size_bytes) for name, found in stamps]


def _grouped(files: list[File]) -> Iterator[list[File]]:
    most = max((count for count in PART_FILES if 8 * count <= len(files)), default=PART_FILES[0])
    most_bytes = PART_BYTES if len(files) > most else min(SMALL_PART_BYTES, PART_BYTES)
    group, size_bytes = list[File](), 0
    for file in files:
        if group and (len(group) == most or size_bytes + file.size_bytes > most_bytes):
            yield group
            group, size_bytes = [], 0
        group.append(file)
        size_bytes += file.size_bytes
    if group:
        yield group


def with_stored(job: Job, plan: Plan) -> Made[Plan]:
    """The plan as a product, which also says where earlier runs have left what they read of its files."""
    folder, wanted, stored_in = job.folder("tracks").folder, {file.key for file in plan.files()}, dict[str, str]()
    for path in sorted(folder.glob("*-part.json")):
        held = [file["key"] for file in (read_json(path) or {}).get("files", [])]
        stored_in |= dict.fromkeys(wanted.intersection(held), path.stem)
    large_stored = [
        number
        for number, file in enumerate(plan.large)
        if all(
            Product(folder / f"{part.key}-part", Summary).intact()
            for part in plan.parts[file.first_part :][: file.pieces]
        )
    ]
    return xr.Dataset(), plan.model_copy(update={"stored_in": stored_in, "large_stored": large_stored})


def _plan(job: Job) -> Made[Plan]:
    return with_stored(job, plan_inputs(job.config))


PLAN = Single("tracks", "plan", "finding the files", Plan, _plan)
