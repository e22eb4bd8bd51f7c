"""Commands that analyse recordings."""

import typer

app = typer.Typer()
