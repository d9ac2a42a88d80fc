"""Progress bars, shown only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yield `show(fraction, text="")`. The bar is wiped at the end, to leave only the result."""
    layout = "{desc} {percentage:3.0f}%|{bar:24}| {elapsed}{postfix}"
    with tqdm(
        total=1, desc=label, bar_format=layout, file=sys.stderr, disable=None, leave=False
    ) as bar:

        def show(fraction: float, text: str = "") -> None:
            bar.n = min(fraction, 1)
            bar.set_postfix_str(text)

        yield show
