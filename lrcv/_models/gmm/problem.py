"""A GMM fit as a test sees it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

from lrcv._contract.finding import Finding
from lrcv._contract.fitted import Curvature, Fitted, Null, Restricted
from lrcv._contract.influence import Influence
from lrcv._contract.space import Space
from lrcv._fitting.equations import Equations
from lrcv._fitting.newton import Maximum
from lrcv._fitting.quasi_likelihood import QuasiLikelihood
from lrcv._models.gmm.influence import NOTICEABLE, Sampling
from lrcv._models.gmm.objective import Criterion
from lrcv._models.gmm.overidentification import j_test, s_test
from lrcv._typing import Array


class GMMProblem(QuasiLikelihood):
    objective: Criterion
    _sampling: Sampling
    expected = True

    def _climb(self, start: Array, space: Space, equations: Equations | None = None) -> Maximum:
        """Tells the criterion which parameters each null holds still."""
        within = copy(self)
        within.objective = replace(self.objective, space=space)
        return QuasiLikelihood._climb(within, start, space, equations)

    def _summarise(self, maximum: Maximum, kind: Curvature = "safe") -> Fitted:
        fitted = super()._summarise(maximum, kind)
        assert isinstance(fitted.model, GMMProblem)
        fitted.model._sampling = Sampling(self.objective, maximum.params)
        return replace(fitted, notes=(*fitted.notes, *j_test(self.objective, maximum.params)))

    def influence(self, directions: Array) -> Iterator[Influence]:
        return self._sampling.along(directions)

    def check(self, null: Null, restricted: Restricted) -> Iterator[Finding]:
        yield from super().check(null, restricted)
        tested = null.directions[: len(null.gamma)]
        if any(abs(each.bias) > NOTICEABLE for each in self.influence(tested)):
            for text in s_test(self.objective, restricted.params[: null.space.n_own], tested):
                yield Finding("unconverted_note", text=text)
