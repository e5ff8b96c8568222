"""From the files that the user named to the recordings that the stream takes.

`listing` finds the files, `plan` compares them with the record, `videos` puts each on its camera's timeline,
and `resume` and `revisit` hand over the frames that are left to do.
"""
