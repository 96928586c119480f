"""What a user needs to know of a run before trusting it: its data, what was rejected, and its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from altimetry.pipeline.run_folder import Run
from altimetry.pipeline.stages.tracks import SIMULATED

NOT_A_REJECTION = ("outside the region", "merged with a record at the same place")
ABSENT = ("missing value", "missing position")  # fill, as over land and in a swath's nadir gap: there was no height


@dataclass(frozen=True)
class Mission:
    name: str
    records: int
    dates: str


@dataclass(frozen=True)
class Rejections:
    """`offered` are the records near the region that had a height; `reasons` count those rejected, most first."""

    offered: int
    reasons: dict[str, int]

    @property
    def percent(self) -> float:
        return 100 * sum(self.reasons.values()) / max(self.offered, 1)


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


def rejections_of(stages: dict[str, Any]) -> Rejections:
    """From the counts of run.json's stages."""
    counts = stages["tracks"]["counts"]
    reasons = {reason: count for reason, count in counts["dropped"].items() if reason not in NOT_A_REJECTION + ABSENT}
    offered = counts["records kept"] + sum(reasons.values())
    if noisy := stages.get("slopes", {}).get("counts", {}).get("records in those passes"):
        reasons["pass far noisier than its mission"] = noisy
    return Rejections(offered, dict(sorted(reasons.items(), key=lambda item: -item[1])))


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
