"""Progress of a long fit, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm  # tqdm.auto warns in every notebook that has no ipywidgets

Progress = Callable[[str], object]
"""Called with the stage's name for each pass over the spectra."""

_DELAY = 2.0  # seconds; a quicker fit shows nothing
_LINE = "{desc} [{elapsed}, passes: {n}]"


@contextmanager
def progress_bar(shown: bool) -> Iterator[Progress]:
    with tqdm(
        desc="checking", bar_format=_LINE, delay=_DELAY, leave=False, disable=not shown
    ) as bar:

        def report(stage: str) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update()

        yield report
