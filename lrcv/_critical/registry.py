"""The methods by name."""

from lrcv._critical.conditional import Conditional
from lrcv._critical.fixed import Bound, Naive, Shrinkage
from lrcv._critical.method import Method
from lrcv._critical.sharp import LeastFavorable, Sharp
from lrcv._critical.uniform import Uniform

METHODS: dict[str, type[Method]] = {
    "uniform": Uniform,
    "sharp": Sharp,
    "least-favorable": LeastFavorable,
    "bound": Bound,
    "naive": Naive,
    "shrinkage": Shrinkage,
    "clr": Conditional,
}
