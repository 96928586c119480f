"""Say which step took the last of a job's records, and what would bring some back."""

import re
from collections.abc import Mapping

from altimetry.errors import InputError
from altimetry.profiles.edit import REASONS

# The step that each kind of reason belongs to, and its cure. Records that were never measured come last, since a swath
# always has many.
_STEPS = (
    (".*too short.*", "Editing", "Widen [region], or raise edit.margin_km or edit.max_gap_km."),
    ("|".join(REASONS), "Editing", "Raise edit.max_noise_m or edit.spike_sigmas, and check the heights' units."),
    ("out of limits.*", "The limits on values", "Check the limits setting, and the file's units."),
    (
        "flagged.*",
        "The product's own flags",
        "Fetch another cycle or region; or, for SWOT's level 3, set keep_flags in its [[inputs]] block.",
    ),
    ("off the mean surface", "Adding mean_surface", "Give a grid that covers the region."),
    (
        "from the nadir altimeter",
        "Reading",
        "The file holds no swath there, only the nadir altimeter's heights. Fetch another cycle of this pass.",
    ),
    ("(?!outside the region).*", "Reading", "The file holds no height there. Look at it with `altimetry inspect`."),
)


def nothing_left_error(first_file: str, dropped: Mapping[str, int]) -> InputError:
    """The error for a job with no usable record in its region. `dropped` counts the records by reason."""
    reasons = ", ".join(f"{reason}: {count}" for reason, count in dropped.items()) or "they hold no records"
    start = f"no usable record is left in {first_file} or any other input within the region ({reasons})."
    for pattern, step, cure in _STEPS:
        if taken := {reason: count for reason, count in dropped.items() if re.fullmatch(pattern, reason)}:
            return InputError(f"{start} {step} took the last of them ({max(taken, key=taken.__getitem__)}). {cure}")
    return InputError(f"{start} Check the paths, and [region].")
