"""An output folder, which remembers what is done so that the next run does only the rest.

Read `run.py` first. It lists the inputs (`listing`), compares them with the `record` (`plan`), streams what
is left (`resume`), and hands each finished frame to the `outputs`.
"""
