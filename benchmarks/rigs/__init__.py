"""The pipelines that the latency and load benchmarks run. Each module is also its processes."""
