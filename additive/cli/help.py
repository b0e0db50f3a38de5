"""The help's layout: commands under their jobs, and arguments by their plain names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from typer.core import TyperCommand, TyperGroup

_RARE = {
    "--sample-type", "--format", "--scheduler", "--json", "--plot", "--band", "--pan", "--range", "--labels", "--track",
    "--harmonics", "--duration", "--level", "--resolution", "--max-points-per-second", "--voice-count",
}  # fmt: skip


def _arguments(command: TyperCommand) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "argument"]


class PlainCommand(TyperCommand):
    """Typer would add each argument's Python type."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        names = [each.metavar if each.required else f"[{each.metavar}]" for each in _arguments(self)]
        return [*names, "[OPTIONS]"]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["is_short_help"] = "-h" in args
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = _arguments(self)
        options = [each for each in self.get_params(ctx) if each not in arguments]
        rare = [each for each in options if ctx.meta.get("is_short_help") and _RARE.intersection(each.opts)]
        sections: dict[str, list[Any]] = {
            "Arguments": [(each.metavar, each.help or "") for each in arguments],
            "Options": [each.get_help_record(ctx) for each in options if each not in rare],
        }
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl([row for row in rows if row])
        if rare:
            formatter.write_paragraph()
            formatter.write_text(f"--help also describes {', '.join(each.opts[0] for each in rare)}.")


def grouped_by(jobs: Mapping[str, Sequence[Callable[..., Any]]]) -> type[TyperGroup]:
    """`jobs` holds the commands' functions under each heading."""

    class Grouped(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            width = max(map(len, self.commands))
            for title, functions in jobs.items():
                rows = [
                    (each.__name__.ljust(width), (each.__doc__ or "").split("\n")[0]) for each in functions
                ]
                with formatter.section(title):
                    formatter.write_dl(rows)

    return Grouped
