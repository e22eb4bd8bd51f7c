"""Commands that train, apply and check decoders."""

import typer

app = typer.Typer()
