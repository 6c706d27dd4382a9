"""What an experiment found: tables for the terminal, and a report with charts and a player. See docs/report.md."""

from motionforecast.report.terminal import print_tables
from motionforecast.report.writing import write_report

__all__ = ["print_tables", "write_report"]
