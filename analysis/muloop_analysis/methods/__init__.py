"""The offline methods. Each module has `Parameters`, `PRESETS` and `run`."""
