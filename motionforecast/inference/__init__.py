"""Using the pretrained model or a trained run: forecasts, live frames and export."""
