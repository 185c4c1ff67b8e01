"""Progress bars that appear only when there is a wait."""

from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 2


def progress_bar(description: str, **options: Any) -> tqdm:
    return tqdm(desc=description, delay=_QUIET_SECONDS, leave=False, **options)
