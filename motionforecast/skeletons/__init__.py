"""Known skeletons, and matching the joints of one recording to those of another."""
