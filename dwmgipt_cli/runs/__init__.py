"""One run of `detect` into an output folder. Read `run.py` first, and then `outputs.py`."""
