"""Experiments written as YAML: their runs, results, tracking, sweeps and reports."""
