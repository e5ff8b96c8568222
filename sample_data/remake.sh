#!/bin/sh
# Remake this folder's frames with `dwmgipt simulate`, or put them in the folder given.
set -eu
out=${1:-$(dirname "$0")}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir -p "$out/images/sequence" "$out/masks/sequence"

still() {
    dwmgipt simulate -q -o "$scratch/$1" --frames 1 --scene "$@"
    for kind in images masks; do cp "$scratch/$1/$kind/000000.png" "$out/$kind/$1.png"; done
}
still cloud --seed 7 --targets 2 --scr 2.5
still sea --seed 51 --scr 4
still buildings --seed 7 --scr 2

dwmgipt simulate -q -o "$scratch/sequence" --scene cloud --seed 9 --frames 30 --size 256x192 \
    --targets 2 --motion crossing --speed 3 --scr 3 --pan 0.6,0 --shake 0.5 --noise 1.5
for kind in images masks; do cp "$scratch/sequence/$kind/"*.png "$out/$kind/sequence/"; done
cp "$scratch/sequence/gt.txt" "$out/sequence_gt.txt"

dwmgipt simulate -q -o "$scratch/flight" --scene mountain --seed 3 --frames 60 --size 256x192 \
    --motion curved --speed 2.5 --target-size 2.5 --scr 0.9 --pan 0.8,0.1 --shake 0.4 --noise 1
python - "$scratch/flight/images" "$out/flight.mp4" <<'END'
import pathlib, sys, av, imageio.v3 as iio
with av.open(sys.argv[2], "w") as video:
    stream = video.add_stream("libx264", 25, width=256, height=192, options={"crf": "16"})
    for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
        video.mux(stream.encode(av.VideoFrame.from_ndarray(iio.imread(path), format="gray")))
    video.mux(stream.encode())
END
cut -d, -f1,3,4 "$scratch/flight/truth.csv" > "$out/flight.csv"
