"""Steps of the `tracks` stage: find the passes that the job has twice, and make their parts again without them.

The parts as they were read are kept too, so that a copy comes back, unread, if its better is taken away.
"""

import numpy as np
import xarray as xr

from altimetry.formats.stagefile import join_tables
from altimetry.pipeline.stages.input_plan import PLAN
from altimetry.pipeline.stages.parts import READ, Contents, PartSummary, edited, stored_contents
from altimetry.pipeline.store.products import Product, Summary
from altimetry.pipeline.store.sealed import make_key
from altimetry.pipeline.store.steps import Job, Made, Many, Single
from altimetry.profiles.copies import copies_note, find_copies, without_copies


class Found(Summary):
    parts: list[int]  # that hold a copy
    note: str = ""


def _find(job: Job) -> Made[Found]:
    tables, codes = [], dict[str, int]()
    for number, (part, product) in enumerate(zip(PLAN.summary(job).parts, READ.products(job), strict=True)):
        files = product.summary().files
        code = [codes.setdefault(file.key or part.files[0].key, len(codes)) for file in files]
        file = np.repeat(code * 2, [file.tracks for file in files] + [file.swaths for file in files])
        where = {"file": file, "part": np.full(len(file), number), "number": np.arange(len(file))}
        tables.append(product.read("marked", rows={}).assign({name: ("marked", v) for name, v in where.items()}))
    marks = join_tables(tables)
    drops = find_copies(marks, marks.file.values)
    note, rows = copies_note(drops, marks.marked_file.values) if len(drops) else "", drops[:, 0].astype(int)
    drops[:, 0], part = marks.number.values[rows], marks.part.values[rows]
    table = xr.Dataset({"drop_part": ("drop", part), "drop_values": (("drop", "term"), drops)})
    return table, Found(parts=np.unique(part).tolist(), note=note)


def _drops(job: Job, k: int) -> tuple[Product[PartSummary], np.ndarray]:
    """The k-th part that holds copies, and its rows of `find_copies`."""
    number, table = FOUND.summary(job).parts[k], FOUND.read(job)
    return READ.product(job, number), table.drop_values.values[table.drop_part.values == number]


def _settle(job: Job, k: int) -> Made[PartSummary]:
    part, drops = _drops(job, k)
    contents = stored_contents(part)
    passes, swaths = contents.tracks.sizes["passes"], contents.swaths
    tracks, copies = without_copies(contents.tracks, drops[drops[:, 0] < passes])
    if swaths is not None:
        swaths, pixels = without_copies(swaths, drops[drops[:, 0] >= passes] - [passes, 0, 0])
        swaths, copies = swaths if swaths.sizes["passes"] else None, copies + pixels
    table, summary = edited(job.config, [Contents(contents.files, tracks, swaths)])
    return table, summary.model_copy(update={"copies": copies})


def _key(job: Job, k: int) -> str:
    part, drops = _drops(job, k)
    return make_key(part.stem.name, drops.tolist())


def track_part(job: Job, number: int) -> Product[PartSummary]:
    """One of the stage's parts, as later stages take it."""
    with_copies = FOUND.summary(job).parts
    return SETTLED.product(job, with_copies.index(number)) if number in with_copies else READ.product(job, number)


def track_parts(job: Job) -> list[Product[PartSummary]]:
    return [track_part(job, number) for number in range(READ.count(job))]


FOUND = Single("tracks", "copies", "looking for copies", Found, _find, after=[READ])
SETTLED = Many(
    "tracks",
    "settled",
    "leaving copies out",
    PartSummary,
    _settle,
    count=lambda job: len(FOUND.summary(job).parts),
    key=_key,
    after=[FOUND],
)
