"""Pictures of forecasts: an animated .gif, or a .png with a strip of poses."""

from motionforecast.viz.pictures import draw_example, draw_forecast

__all__ = ["draw_example", "draw_forecast"]
