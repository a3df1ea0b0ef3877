"""The draws of all stages, each weighed against all the proposals together.

That way a large weight in a region that one stage nearly missed shrinks when the next aims there.
"""

import numpy as np

from ..arrays import Floats
from .mixture import Mixture
from .sample import Sample
from .weights import normalised


class Pool:
    def __init__(self, first: Mixture) -> None:
        # One mixture stands for all that were drawn from, so that points are transformed once.
        self.mixture, self.n_drawn = first, 0
        self.x = np.empty((0, first.mean.shape[1]))
        self.log_prior = self.log_likelihood = self._log_cover = np.empty(0)

    def add(self, source: Mixture, x: Floats, values: tuple[Floats, Floats]) -> None:
        """All draws from a source, with their log prior and log-likelihood."""
        before, self.n_drawn = self.n_drawn, self.n_drawn + len(x)
        self.mixture = self.mixture.joined(source, len(x) / self.n_drawn) if before else source
        old = np.logaddexp(self._log_cover, source.log_density(self.x) + np.log(len(x)))
        x = x.compress(possible := values[1] > -np.inf, axis=0)
        # At each draw, the density of all the draws times their number.
        self._log_cover = np.append(old, self.mixture.log_density(x) + np.log(self.n_drawn))
        self.x = np.concatenate([self.x, x])
        self.log_prior = np.append(self.log_prior, values[0][possible])
        self.log_likelihood = np.append(self.log_likelihood, values[1][possible])

    @property
    def log_weights(self) -> Floats:
        return self.log_prior + self.log_likelihood - self._log_cover

    def sample(self, tempered: bool = False) -> Sample:
        weights, log_sum = normalised(self.log_weights)
        return Sample(
            self.x, weights, self.log_prior, self.log_likelihood, float(log_sum), tempered
        )
