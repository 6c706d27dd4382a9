"""Using a trained model: forecasts, live frames and export."""
