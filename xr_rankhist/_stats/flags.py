"""The flags of a diagnosis."""

import enum

import numpy as np


class Diagnosis(enum.IntEnum):
    """The CF flags of a diagnosis. Saved results hold these numbers."""

    no_data = 0
    consistent = 1
    forecast_too_low = 2
    forecast_too_high = 3
    underdispersed = 4
    overdispersed = 5
    other = 6
    too_few_cases = 7


def flag_attrs() -> dict[str, object]:
    """The attrs that make an array of diagnoses a CF flag variable."""
    return {
        "flag_values": np.array(list(Diagnosis), np.int8),
        "flag_meanings": " ".join(flag.name for flag in Diagnosis),
    }
