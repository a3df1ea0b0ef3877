"""Pictures of traces, posteriors and states.

Each function returns what it drew on, and leaves matplotlib's settings alone. For figures of your
own in the same style, use ``plt.style.use(bl.plot.STYLE)``.
"""

from ._check import check
from ._correlation import correlation
from ._dwell_times import dwell_times
from ._posterior import marginals, posterior, regions
from ._scheme import scheme
from ._states import states
from ._style import STYLE, letter, save
from ._trace import histogram, trace
from ._trend import trend

__all__ = [
    "STYLE",
    "check",
    "correlation",
    "dwell_times",
    "histogram",
    "letter",
    "marginals",
    "posterior",
    "regions",
    "save",
    "scheme",
    "states",
    "trace",
    "trend",
]
