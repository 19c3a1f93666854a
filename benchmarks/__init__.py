"""Speed and memory, measured against other packages in the same run: `python -m benchmarks`."""
