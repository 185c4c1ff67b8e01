import sys
import warnings

import lrcv


def show(message, category, *_):
    """Print lrcv's warnings as ordinary output, and leave the rest on stderr."""
    stream = sys.stdout if category is lrcv.InferenceWarning else sys.stderr
    print(f"{category.__name__}: {message}", file=stream)


warnings.simplefilter("always", lrcv.InferenceWarning)
warnings.showwarning = show
