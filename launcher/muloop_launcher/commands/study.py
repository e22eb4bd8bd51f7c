"""Commands that keep a study folder."""

import typer

app = typer.Typer()
