"""From files to frames.

A format is one file that defines a `protocol.Format`, and one line in the registry, `formats.py`:

    stills/    ordinary pictures: PNG, JPEG, TIFF and the like
    thermal/   the files of thermal cameras and their software, which hold counts or temperatures
    arrays/    scientific arrays, whose axes must be told apart
    video/     whatever FFmpeg decodes, from a file or a pipe

`frames.py` reads a file of any format. `inputs.py` finds the files that the user named.
"""
