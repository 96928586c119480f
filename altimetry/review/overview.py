"""What a user needs to know of a run before trusting it: its data, what was rejected, and its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from altimetry.formats.decode.rules import OUTSIDE
from altimetry.mosaic.medians import SEA_MEDIANS
from altimetry.pipeline.run_folder import Run
from altimetry.pipeline.stages.tracks import SIMULATED
from altimetry.profiles.copies import COPY

UNMEASURED, FLAGGED, REJECTED, NOT_NEEDED = "never measured", "flagged by the agency", "rejected by us", "not needed"
# By the start of the reason for which a record was dropped. Any other is one of ours.
FATES = {
    UNMEASURED: ("missing ", "flagged: not open ocean"),  # as over land, and in a swath's nadir gap
    FLAGGED: ("flagged",),
    NOT_NEEDED: (OUTSIDE, "merged with", "from the nadir altimeter", COPY),
    REJECTED: ("",),
}


@dataclass(frozen=True)
class Mission:
    name: str
    records: int
    dates: str


@dataclass(frozen=True)
class Fates:
    """The records that were kept; and for each of the `FATES`, those dropped by reason, most first."""

    kept: int
    dropped: dict[str, dict[str, int]]

    def total(self, fate: str) -> int:
        return sum(self.dropped[fate].values())

    @property
    def measured(self) -> int:
        """The records near the region that had a height of the sea."""
        return self.kept + self.total(FLAGGED) + self.total(REJECTED)

    def percent(self, fate: str) -> float:
        return 100 * self.total(fate) / max(self.measured, 1)


def missions_of(run: Run) -> list[Mission]:
    """Each mission's kept records and their first and last day, the largest first."""
    found: dict[str, list[tuple[int, float, float]]] = {}
    for part in run.products("tracks"):
        table = part.read(names=("time", "pass", "pass_mission"))
        names, code = np.unique(table.pass_mission.values, return_inverse=True)
        for k, name in enumerate(names.tolist()):
            time_s = table.time.values[code[table["pass"].values] == k]
            known_s = time_s[np.abs(time_s) < 9e9]
            found.setdefault(name, []).append((len(time_s), known_s.min(initial=np.inf), known_s.max(initial=-np.inf)))
    missions = []
    for name, parts in found.items():
        counts, first_s, last_s = zip(*parts, strict=True)
        days = [str(np.datetime64(int(end), "s"))[:10] for end in (min(first_s), max(last_s)) if np.isfinite(end)]
        missions.append(Mission(name, sum(counts), " to ".join(dict.fromkeys(days)) or "no dates given"))
    return sorted((mission for mission in missions if mission.records), key=lambda mission: -mission.records)


def fates_of(stages: dict[str, Any]) -> Fates:
    """From the counts of run.json's stages."""
    counts, later = stages["tracks"]["counts"], stages.get("slopes", {}).get("counts", {})
    after_editing = {
        "pass far noisier than its mission": later.get("records in those passes", 0),
        "pixel that disagrees with the other cycles": later.get("pixels that disagree with their stack", 0),
    }
    dropped: dict[str, dict[str, int]] = {fate: {} for fate in FATES}
    for reason, count in sorted((counts["dropped"] | after_editing).items(), key=lambda item: -item[1]):
        if count:
            dropped[next(fate for fate, starts in FATES.items() if reason.startswith(starts))][reason] = count
    return Fates(counts["records kept"] - sum(after_editing.values()), dropped)


def removed_by(stages: dict[str, Any]) -> str:
    """Which models of the ocean were taken from the heights; nothing if the run has not said."""
    return str(stages.get("slopes", {}).get("counts", {}).get("removed", ""))


def summary_lines(stages: dict[str, Any]) -> list[str]:
    """What was read and removed, and how good the map is."""
    fates, files = fates_of(stages), stages["tracks"]["counts"]["files"]
    lost = ", ".join(f"{fates.percent(fate):.1f}% {fate}" for fate in (FLAGGED, REJECTED) if fates.total(fate))
    lines = [f"Read {fates.measured:,} heights from {files:,} file{'s' * (files != 1)}{f': {lost}' * bool(lost)}."]
    lines += [f"Removed {removed}."] if (removed := removed_by(stages)) else []
    if counts := stages.get("grid", {}).get("counts"):
        error, resolution = (counts.get(name) for name in SEA_MEDIANS.values())
        medians = [f"gravity error {error} mGal"] * (error is not None) + [f"resolution {resolution} km"] * bool(
            resolution
        )
        lines.append(f"Mapped {counts['columns']:,} x {counts['rows']:,} nodes, {counts['spacing, arcmin']:g}' apart.")
        lines[-1] += f" Median at sea: {', '.join(medians)}." if medians else ""
    return lines


def provenance(stages: dict[str, Any]) -> tuple[bool, str]:
    """Whether any data are known to be simulated, and a sentence on it."""
    counts = stages["tracks"]["counts"]
    simulated, files = counts.get(SIMULATED), counts["files"]
    if simulated is None:
        return False, "The release that made this run did not record whether its data are simulated."
    if not simulated:
        return False, "No input says that it is simulated."
    return (
        True,
        "Simulated data, not measurements." if simulated >= files else f"{simulated} of {files} files are simulated.",
    )
