"""Find blunders among soundings, and whole tracks that are off, from how they differ from all the others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from altimetry.arrays import Array, robust_sigma
from altimetry.interpolate.tiling import BoxSearch, cell_box, split_cells
from altimetry.seafloor.blocks import Mapper, blocks, clues_at, places_of
from altimetry.seafloor.classic import LONG_SIGMA_KM, through
from altimetry.seafloor.clues import Clue, Gravity, clues
from altimetry.seafloor.cokriging import usual_covariance
from altimetry.seafloor.covariance import Covariance, Places, inverse, local_scale
from altimetry.seafloor.soundings import Soundings

TILE_SOUNDINGS, TILE_REACH = 330, 1.4  # at most so many, in a cell widened so many times
BLUNDER_SIGMAS, BLUNDER_M = 7.0, 200.0  # a blunder exceeds both. Real floors have long tails.
OUTVOTED_M = 300.0  # from the median of its own track in its cell, beyond the others' scatter and the slope
TRACK_CELLS, TRACK_DOUBT_M = 8, 500.0  # a track needs so many cells to be judged, and may at first be this far off
OFF_SIGMAS, OFF_M = 4.5, 30.0  # a track that is off exceeds both
HOPELESS_SHARE = 0.15  # of the depth: one that is further off is in a wrong unit or place, and is left out


@dataclass(frozen=True)
class OffTrack:
    """A track whose elevations are too high by `offset_m` on average: by that much everywhere, or `in_proportion`."""

    track: int
    offset_m: float
    in_proportion: bool
    hopeless: bool


@dataclass(frozen=True)
class Screened:
    """The soundings with their tracks corrected, which of them are blunders, and which belong to hopeless tracks."""

    soundings: Soundings
    blunder: Array
    hopeless: Array
    off_tracks: list[OffTrack]


def screened(gravity: Gravity, soundings: Soundings, start_m: Array | None, mapped: Mapper = map) -> Screened:
    """Judge each track's median in each cell: first allowing tracks an offset, and again once those are corrected."""
    if not len(soundings):
        return Screened(soundings, np.zeros(0, bool), np.zeros(0, bool), [])
    sheet, layers = gravity.sheet, clues(gravity, soundings, start_m)
    guess_m = layers[Clue.GUESS] + sheet.blurred(through(sheet, soundings, layers[Clue.GUESS]) - layers[Clue.GUESS], 5)
    medians, group = soundings.thinned(sheet, guess_m, by_track=True)
    sounded = clues_at(sheet, layers, medians)
    covariance = usual_covariance(medians, sounded, anchored=False)
    depth_m = np.maximum(-sheet.at(sheet.blurred(guess_m, LONG_SIGMA_KM / 3), medians.lon, medians.lat), 1.0)
    long_enough = np.bincount(medians.track + 1)[medians.track + 1] >= TRACK_CELLS
    judged = np.where(long_enough & (len(np.unique(medians.track[long_enough])) > 1), medians.track, -1)

    def verdicts(elevation_m: Array, track: Array, rows: Array) -> _Verdict:
        parts = [replace(block, rows=rows[block.rows]) for block in blocks(sheet, medians.take(rows))]
        tasks = (
            _Task(
                places_of(medians, sounded, block.rows, block.middle_lon),
                block.rows,
                block.own,
                *(column[block.rows] for column in (elevation_m, track, depth_m)),
            )
            for block in parts
        )
        return _Verdict.joined(list(mapped(partial(_in_block, covariance, medians.track.max() + 1), tasks)))

    verdict = verdicts(medians.elevation_m, judged, np.arange(len(medians)))
    off_tracks, error_m = _off_tracks(verdict, judged, depth_m)
    hopeless = np.isin(medians.track, [off.track for off in off_tracks if off.hopeless])
    if off_tracks:
        verdict = verdicts(medians.elevation_m - error_m, np.full(len(medians), -1), np.flatnonzero(~hopeless))

    apart_m = np.abs(soundings.misfit_m(sheet, guess_m) - medians.misfit_m(sheet, guess_m)[group])
    others_m = (np.bincount(group, apart_m)[group] - apart_m) / np.maximum(np.bincount(group)[group] - 1, 1)
    outvoted = apart_m > OUTVOTED_M + BLUNDER_SIGMAS * others_m + 2 * sheet.steps_km.max() * sounded[group, Clue.STEEP]
    blunder = (np.isin(group, verdict.blunders) | outvoted) & ~hopeless[group]
    corrected = replace(soundings, elevation_m=soundings.elevation_m - np.where(hopeless, 0, error_m)[group])
    return Screened(corrected, blunder, hopeless[group], off_tracks)


@dataclass(frozen=True)
class _Task:
    at: Places
    rows: Array
    own: Array
    elevation_m: Array
    track: Array
    depth_m: Array


@dataclass(frozen=True)
class _Verdict:
    """The rows of blunders; and normal equations for two errors of each track, a constant and a share of the depth."""

    blunders: Array
    normal: sparse.coo_array
    right: Array

    @staticmethod
    def joined(parts: "list[_Verdict]") -> "_Verdict":
        entries = [
            np.concatenate(column) for column in zip(*((p.normal.data, *p.normal.coords) for p in parts), strict=True)
        ]
        normal = sparse.coo_array((entries[0], tuple(entries[1:])), parts[0].normal.shape)
        return _Verdict(np.concatenate([p.blunders for p in parts]), normal, np.sum([p.right for p in parts], axis=0))


def _tiles(at_km: Array) -> Iterator[tuple[Array, Array]]:
    """The rows in each tile, and which of them lie in its cell."""
    search = BoxSearch(*at_km.T)

    def within(cell: Array, reach: float) -> Array:
        return search.within(cell_box(cell, reach))

    def crowded(cells: Array) -> Array:
        return np.array([len(within(cell, TILE_REACH)) > TILE_SOUNDINGS and cell[2] > 0.1 for cell in cells])

    for cell in (
        split_cells(np.column_stack([at_km.min(0) - 1, at_km.max(0) + 1]).ravel(), crowded) if len(at_km) else ()
    ):
        if len(rows := within(cell, TILE_REACH)) > 2:
            yield rows, np.isin(rows, within(cell, 1))


def _in_block(covariance: Covariance, tracks: int, task: _Task) -> _Verdict:
    verdicts = [_Verdict(np.zeros(0, int), sparse.coo_array((2 * tracks, 2 * tracks)), np.zeros(2 * tracks))]
    for rows, in_cell in _tiles(task.at.km):
        if (own := in_cell & task.own[rows]).any():
            verdicts.append(_in_tile(covariance, tracks, task, rows, own))
        if len(verdicts) > 50:
            verdicts = [_Verdict.joined(verdicts)]
    return _Verdict.joined(verdicts)


def _in_tile(covariance: Covariance, tracks: int, task: _Task, rows: Array, own: Array) -> _Verdict:
    at, track = task.at.take(rows), task.track[rows]
    left_m, among = task.elevation_m[rows] - covariance.mean_m(at), covariance.among(at)
    present = np.unique(track[track >= 0])
    member = (track[:, None] == present) * 1.0
    good, scale = _without_blunders(among + TRACK_DOUBT_M**2 * member @ member.T, left_m)
    normal, right = sparse.coo_array((2 * tracks, 2 * tracks)), np.zeros(2 * tracks)
    if len(present):
        unknowns, design = (
            np.r_[present, tracks + present],
            np.hstack([member, member * task.depth_m[rows, None]])[good],
        )
        weighted = np.linalg.solve(among[np.ix_(good, good)], design) * own.mean() / scale
        right[unknowns] = left_m[good] @ weighted
        where = np.repeat(unknowns, len(unknowns)), np.tile(unknowns, len(unknowns))
        normal = sparse.coo_array(((design.T @ weighted).ravel(), where), normal.shape)
    return _Verdict(task.rows[rows[own & ~good]], normal, right)


def _without_blunders(among: Array, left_m: Array) -> tuple[Array, float]:
    """Set aside, one by one, the sounding that the others predict worst. Also gives the scale of those that stay."""
    precision, good = inverse(among)[0], np.ones(len(left_m), bool)
    for _ in range(len(left_m) // 4):
        weights, diagonal = precision @ left_m * good, np.where(good, precision.diagonal(), 1)
        sigmas = np.abs(weights) / np.sqrt(diagonal)
        worst = int(np.argmax(sigmas * (np.abs(weights) > BLUNDER_M * diagonal)))
        usual = max(robust_sigma(sigmas[good]), np.quantile(sigmas[good], 0.8) / 1.28, 1.0)
        if sigmas[worst] < BLUNDER_SIGMAS * usual or abs(weights[worst]) <= BLUNDER_M * diagonal[worst]:
            break
        precision -= np.outer(precision[worst], precision[worst] / diagonal[worst])
        good[worst] = False
    return good, local_scale(left_m @ precision @ left_m, int(good.sum()))


def _off_tracks(verdict: _Verdict, track: Array, depth_m: Array) -> tuple[list[OffTrack], Array]:
    """The tracks that are off, and the error of each row. The clearest goes first, and acquits those it crosses."""
    normal, tracks, chosen = verdict.normal.tocsr(), len(verdict.right) // 2, list[int]()
    known = track >= 0
    count = np.bincount(track[known], minlength=tracks).clip(1)
    mean_depth_m = np.bincount(track[known], depth_m[known], tracks) / count
    metres, errors = np.r_[np.ones(tracks), mean_depth_m], np.zeros(2 * tracks)
    information = normal.diagonal() + (metres / (4 * TRACK_DOUBT_M)) ** 2 + 1e-12
    while tracks:
        left = verdict.right - normal @ errors
        sigmas = np.abs(left) / np.sqrt(information) * (np.abs(left) / information * metres > OFF_M)
        sigmas.reshape(2, -1)[:, np.array(chosen, int) % tracks] = 0
        if sigmas.max() < OFF_SIGMAS:
            break
        chosen.append(int(sigmas.argmax()))
        errors[chosen] = np.linalg.lstsq(normal[chosen][:, chosen].toarray(), verdict.right[chosen])[0]
    hopeless_m = HOPELESS_SHARE * mean_depth_m + OFF_M
    found = [
        OffTrack(k % tracks, offset_m, k >= tracks, bool(abs(offset_m) > hopeless_m[k % tracks]))
        for k, offset_m in zip(chosen, (errors * metres)[chosen].tolist(), strict=True)
    ]
    return found, np.r_[errors[:tracks], 0][track] + np.r_[errors[tracks:], 0][track] * depth_m
