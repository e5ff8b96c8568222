#!/usr/bin/env bash
# How these files were made, with `dwmgipt` at commit dc39ede. Never make them again with a later one.
set -euo pipefail
home=/tmp/dwmgipt-released-3
mkdir "$home" && cd "$home"

# Three files of two seconds. Four animals pass, of which two fly through a cut.
mkdir night later
python - <<'PYTHON'
import av, numpy as np
rows, columns = np.indices((48, 96))
for number, name in enumerate(("night/20260611_215957", "night/20260611_215959", "later/20260611_220001")):
    with av.open(f"{name}.mp4", "w") as container:
        stream = container.add_stream("libx264", 25, width=96, height=48)
        for n in range(50 * number, 50 * number + 50):
            places = [(4 * (n - first), y) for first, y in ((5, 10), (40, 30), (85, 20), (120, 36))]
            frame = 60 + sum(120 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 4) for x, y in places)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame.astype(np.uint8), format="gray")))
        container.mux(stream.encode())
PYTHON
touch -d @1700000000 night/*
options=(--moving --join --line 48,47,48,0 --save events --jobs 1 --set recording.zone=UTC
    --set events.before=0.2 --set events.after=0.2 --set track.video.least_side=96)
dwmgipt detect night -o finished "${options[@]}"
dwmgipt detect night/20260611_215957.mp4 -o plain --frames 10:14 --save none

# A run that dies in the second file, while the second animal is in view.
python - detect night -o half "${options[@]}" <<'PYTHON' || true
import os, dwmgipt_cli.runs.record as record
from dwmgipt_cli.commands import main
add = record.Record.add
def dying(self, frame):
    if frame.name == "20260611_215959/000004":
        self.close()
        os._exit(9)
    return add(self, frame)
record.Record.add = dying
main()
PYTHON
rm ./*/.lock
