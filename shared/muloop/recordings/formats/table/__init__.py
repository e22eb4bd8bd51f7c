"""Signals in CSV, TSV and other text: a row for each sample, a column for each channel."""

from muloop.recordings.formats.table.reader import read

__all__ = ["read"]
