"""Plain networks. Each maps `(past, horizon)`, shaped (batch, frames, channels), to (batch, horizon, channels)."""
