"""The `afnet` command. Each command imports its work when it runs, so that `--help` is immediate."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

import afnet
from afnet.cli.episodes import episodes
from afnet.cli.export import export
from afnet.cli.info import info
from afnet.cli.printing.console import say, show_log, user_errors
from afnet.cli.strips import beats, features, predict

# Typer does not export this class, which some of its versions take from Click and others hold themselves.
UsageError: Any = typer.BadParameter.__base__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Detect atrial fibrillation in single-lead ECG. For research only: not a medical device."""
    if version or context.invoked_subcommand is None:
        print(f"afnet {afnet.__version__}" if version else context.get_help())
        raise typer.Exit


def _run_hydra(context: typer.Context) -> None:
    """Hydra parses `sys.argv` itself, `-m` and `--help` included."""
    own, sys.argv = sys.argv, [f"afnet {context.info_name}", *context.args]
    try:
        import_module(f"afnet.cli.{context.info_name}").main()
    finally:
        sys.argv = own


for _command in (predict, episodes, beats, features, info, export):
    app.command()(_command)
for _name, _help in {
    "train": "Train and cross-validate a model, as train.py does.",
    "evaluate": "Report on runs, or score a model on other data.",
}.items():
    app.command(
        _name,
        help=_help,
        add_help_option=False,
        context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    )(_run_hydra)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0, with 1 after a bad file or setting, or with 2 after a bad command line."""
    show_log()
    if arguments is None and not {"train", "evaluate"} & set(sys.argv[1:2]):
        atexit.register(
            gc.freeze
        )  # Collecting torch's objects at exit would take a fifth of a short command.
    try:
        with user_errors():
            status = app(arguments, prog_name="afnet", standalone_mode=False)
    except UsageError as error:
        command = error.ctx.command_path if error.ctx else "afnet"
        message = " ".join(error.format_message().split())
        say(f"error: {message}{'' if message.endswith(('.', '?', ')')) else '.'} See `{command} --help`.")
        status = 2
    except typer.Abort:
        status = 130
    raise SystemExit(status or 0)
