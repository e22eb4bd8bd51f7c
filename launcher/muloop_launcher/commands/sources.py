"""The command that checks the installation and a source."""

import typer

app = typer.Typer()
