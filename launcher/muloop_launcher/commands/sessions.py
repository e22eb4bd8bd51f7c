"""Commands that run sessions."""

import typer

app = typer.Typer()
