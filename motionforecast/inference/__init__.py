"""Using the shipped model or a trained run: forecasts, live frames and export."""
