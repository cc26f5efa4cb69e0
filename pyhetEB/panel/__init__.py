"""Private: forecasts for many short series. The entry point is ``forecast_panel``."""

from .fitting import forecast_panel, forecast_rows

__all__ = ["forecast_panel", "forecast_rows"]
