"""Seeded generators of plausible motion, so that everything runs with no download. Results on it say "synthetic"."""

from pathlib import Path

from motionforecast.synthetic.animals import fish, mouse
from motionforecast.synthetic.humans import ACTIONS, human

SOURCES = sorted(Path(__file__).parent.glob("*.py"))  # Cached synthetic data is made again when these change.

__all__ = ["ACTIONS", "fish", "human", "mouse"]
