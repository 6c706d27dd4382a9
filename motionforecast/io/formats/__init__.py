"""One file a format. Each ends with a `FORMAT`, which says how to recognise, read and write it."""
