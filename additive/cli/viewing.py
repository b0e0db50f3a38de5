"""The commands that show a sound."""

from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from . import options as o
from .messages import one_line, progress_bar
from .parsing import frequencies, span


@o.told
def plot(
    source: o.AudioOrModel,
    told: o.Told,
    output: Annotated[Path, Option("--output", "-o", metavar="PICTURE", help="A .png, .jpg, .svg or .pdf.")],
    time: Annotated[str | None, Option(metavar="START:END", help="Only these seconds; or 1:30-2:05.")] = None,
    band: Annotated[str | None, Option(metavar="LOW:HIGH", help="Only these frequencies.")] = None,
    force: o.Force = False,
) -> None:
    """Draw a recording's or a model's partials, by voice.

    \b
    Example:
      additive plot song.wav -o song.png
    """
    from ..files.atomic import check_targets
    from ..jobs.report import Report
    from ..plots import figures

    figures.check_picture(output)
    check_targets([output], [source, *told.files], force)
    with progress_bar() as progress:
        figures.save_picture(
            source,
            output,
            Report(progress=progress),
            span(time, "--time") if time else None,
            frequencies(band, "--band") if band else None,
            told.ensemble,
        )
    print(one_line(str(output)))


@o.told
def edit(
    source: o.AudioOrModel,
    told: o.Told,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="By default any free one.", show_default=False)
    ] = 0,
    browser: Annotated[bool, Option(help="Open the page in the web browser.")] = True,
) -> None:
    """Look, listen and pick voices by clicking, in a local page.

    \b
    Example:
      additive edit song.wav
    """
    import importlib.util
    import threading
    import webbrowser

    if not importlib.util.find_spec("aiohttp"):
        raise BadParameter("the editor needs aiohttp, the `edit` extra: pip install aiohttp")
    if source == Path("-"):
        raise BadParameter("the editor needs a file, not a pipe")
    from ..editor.server import serve

    def announce(address: str) -> None:
        print(f"{address}\nPress Ctrl-C to close the editor.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(source, port, announce, told.ensemble)
