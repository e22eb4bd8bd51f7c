"""Commands that look into recordings and export them."""

import typer

app = typer.Typer()
