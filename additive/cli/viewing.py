"""The commands that show a sound."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from . import options as o
from .compiling import progress_bar
from .messages import one_line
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
    told: o.Told,
    source: Annotated[
        Path | None,
        Argument(
            metavar="IN", help="An audio file or a model. The page can open one too.", show_default=False
        ),
    ] = None,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="By default any free one.", show_default=False)
    ] = 0,
    browser: Annotated[bool, Option(help="Open the page in the web browser.")] = True,
) -> None:
    """Open, restore, mix and export, in a local page.

    \b
    Examples:
      additive edit
      additive edit song.wav
    """
    import importlib.util
    import threading
    import webbrowser

    if not importlib.util.find_spec("aiohttp"):
        raise BadParameter("the editor needs aiohttp, the `edit` extra: pip install aiohttp")
    if source == Path("-"):
        raise BadParameter("the editor needs a file, not a pipe")
    if told.ensemble and not source:
        raise BadParameter("--score, --players and --voice-count need a recording")
    from ..editor.server import serve

    def announce(address: str) -> None:
        print(f"{address}\nPress Ctrl-C to close the editor.", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    for kept in serve(source, port, announce, told.ensemble, next(iter(told.files), None)):
        print(one_line(f"The edits are kept in {kept}, and are offered when this recording is opened again."))
