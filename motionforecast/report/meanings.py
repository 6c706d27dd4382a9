"""What each metric says, and which way is better."""

from motionforecast.store.scores import Meaning

# Video scores have a metric for each radius, which the report gathers under one name.
_OF_VIDEO = {
    "detection_rate": Meaning("Share of joints found within each radius, in torsos", 1, is_share=True),
    "wrist_ankle_rate": Meaning("Share of wrists and ankles found", 1, is_share=True, headline=False),
    "swap_rate": Meaning("Share of left-right swaps", -1, is_share=True),
}


def meaning_of(metric: str, stored: Meaning | None = None) -> Meaning:
    """The meaning that was stored with a score, or else that of our metric. Any other is never better or worse."""
    if known := stored or _OF_VIDEO.get(metric):
        return known
    from motionforecast.metrics import METRICS  # torchmetrics takes a second to import.

    return (METRICS[metric].meaning if metric in METRICS else None) or Meaning(metric)
