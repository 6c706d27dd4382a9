"""What each metric says, and which way is better."""

from typing import NamedTuple


class Meaning(NamedTuple):
    """`sign` is -1 where lower is better, 1 where higher is, and 0 where neither is: `ideal` is then the aim."""

    name: str
    sign: int = 0
    ideal: float | None = None
    unit: str | None = None  # "{}" stands for the data's unit of length.
    headline: bool = True
    is_share: bool = False

    @property
    def advice(self) -> str:
        if self.ideal is not None:
            return f"{self.ideal:g} is ideal"
        return {-1: "lower is better", 0: "", 1: "higher is better"}[self.sign]


_MEANINGS = {
    "euler_error": Meaning("Mean angle error", -1, unit="rad"),
    "geodesic_error": Meaning("Geodesic error", -1, unit="rad", headline=False),
    "mpjpe": Meaning("Mean joint position error", -1, unit="{}"),
    "coverage": Meaning("Share of joints within the radius", ideal=0.9, headline=False, is_share=True),
    "mse": Meaning("Squared error of a frame", -1, unit="{}²", headline=False),
    "mae": Meaning("Absolute error of a frame", -1, unit="{}", headline=False),
    "running_mse": Meaning("Squared error up to the horizon", -1, unit="{}²"),
    "running_mae": Meaning("Absolute error up to the horizon", -1, unit="{}"),
    "motion_retained": Meaning("Speed as a share of real motion's", ideal=1),
    "time_until_frozen": Meaning("Time until frozen", 1, unit="s"),
    "jitter": Meaning("Jerk as a multiple of real motion's", ideal=1),
    "bone_drift": Meaning("Drift of bone lengths", -1, is_share=True),
    "npss": Meaning("Distance between power spectra", -1),
    "foot_sliding": Meaning("Speed of the planted foot", -1, unit="{}/s"),
    "floor_height": Meaning("Height above the floor, as a share of the body's", ideal=0, is_share=True),
    "pose_distance": Meaning("Distance to the nearest training pose, as a multiple of real motion's", ideal=1),
    "diversity": Meaning("Distance between samples", unit="{}", headline=False),
    "best_of_n": Meaning("Error of the best sample", -1, unit="{}"),
    "detection_rate": Meaning("Share of joints found within each radius, in torsos", 1, is_share=True),
    "wrist_ankle_rate": Meaning("Share of wrists and ankles found", 1, is_share=True, headline=False),
    "swap_rate": Meaning("Share of left-right swaps", -1, is_share=True),
}


def meaning_of(metric: str) -> Meaning:
    """A metric that is not listed is never called better or worse."""
    return _MEANINGS.get(metric, Meaning(metric))
