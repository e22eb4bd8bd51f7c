"""The command that lists and shows profiles."""

import typer

app = typer.Typer()
