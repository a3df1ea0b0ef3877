from . import models as models
from . import paper, plot, threshold
from .analysis.analysing import Analysis, analyse
from .analysis.checking import Check, check
from .analysis.comparison import compare
from .analysis.correlation import correlation
from .analysis.many import fit_many
from .analysis.selection import Selection, select_model
from .analysis.trend import Trend, fit_trend
from .errors import BlinkWarning, InputError
from .inference.fitting import find_mode, fit
from .inference.grid import grid_posterior
from .inference.likelihood import log_likelihood
from .inference.priors import parse_priors
from .inference.states import States, infer_states
from .models import (
    EMCCD,
    Baseline,
    Bleaching,
    Continuous,
    Counter,
    Drift,
    ExcessNoise,
    MultiState,
    MultiStep,
    PowerLaw,
    Scheme,
    SingleStep,
    Spikes,
    Spread,
    Subtracted,
)
from .posterior.posterior import Posterior, load
from .readers import read, read_many
from .simulation import simulate
from .trace import Trace
from .version import __version__
from .workbook.batch.loading import load_results
from .workbook.results import write_results

__all__ = [
    "EMCCD",
    "Analysis",
    "Baseline",
    "Bleaching",
    "BlinkWarning",
    "Check",
    "Continuous",
    "Counter",
    "Drift",
    "ExcessNoise",
    "InputError",
    "MultiState",
    "MultiStep",
    "Posterior",
    "PowerLaw",
    "Scheme",
    "Selection",
    "SingleStep",
    "Spikes",
    "Spread",
    "States",
    "Subtracted",
    "Trace",
    "Trend",
    "__version__",
    "analyse",
    "check",
    "compare",
    "correlation",
    "find_mode",
    "fit",
    "fit_many",
    "fit_trend",
    "grid_posterior",
    "infer_states",
    "load",
    "load_results",
    "log_likelihood",
    "paper",
    "parse_priors",
    "plot",
    "read",
    "read_many",
    "select_model",
    "simulate",
    "threshold",
    "write_results",
]
