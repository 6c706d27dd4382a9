"""What a lab does with its own recordings, from Python: fill, train, evaluate, and forecast along them."""
