"""Show the progress of a long call in a notebook."""

import html
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Called with what is being done, the work finished, and its total.
Progress = Callable[[str, int, int], None]
NEWS = "cluster: "  # starts a label that is no step, but says what happened to a job or what is being waited for


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython.get_ipython() if ipython else None, "kernel")


@contextmanager
def shown_progress(title: str, progress: Progress | bool = True) -> Iterator[Progress | None]:
    """The user's own function; or in a notebook, unless `progress` is False, one that moves a bar."""
    if callable(progress) or not progress or not _in_notebook():
        yield progress if callable(progress) else None
        return
    display = sys.modules["IPython"].display

    def bar(text: str, amount: str = "") -> object:
        return display.HTML(f"<progress {amount}></progress> {html.escape(text)}")

    handle, ending = display.display(bar(title), display_id=True), bar(f"{title}: stopped", 'value="0"')
    try:
        yield lambda label, done, total: handle.update(bar(label, f'value="{done}" max="{total}"'))
        ending = bar(f"{title}: done", 'value="1"')
    finally:
        handle.update(ending)
