"""What is kept on disk: checkpoints, run folders, scores and results."""
