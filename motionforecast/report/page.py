"""report.html."""

from motionforecast.report.markup import html_table
from motionforecast.report.summary import Summary
from motionforecast.report.tables import all_tables


def page(summary: Summary) -> str:
    return '<!doctype html><meta charset="utf-8">' + "".join(map(html_table, all_tables(summary)))
