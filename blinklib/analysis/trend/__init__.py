"""How a parameter varies from trace to trace: a law in some setting, and real scatter about it."""

from .fitting import fit_trend
from .result import Trend

__all__ = ["Trend", "fit_trend"]
