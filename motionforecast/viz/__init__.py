"""Pictures of forecasts and samples: an animated .gif, or a .png with strips of poses."""

from motionforecast.viz.pictures import draw_comparison, draw_example, draw_forecast, draw_samples

__all__ = ["draw_comparison", "draw_example", "draw_forecast", "draw_samples"]
