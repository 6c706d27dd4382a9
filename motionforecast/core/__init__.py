"""Skeleton, Motion and Poses, and what acts on them."""
