#!/usr/bin/env bash
# How these files were made, with `dwmgipt` at commit fd2a44c. Never make them again with a later one.
set -euo pipefail
home=/tmp/dwmgipt-released
mkdir "$home" && cd "$home"

dwmgipt simulate -o scene --scene cloud --size 64 --frames 14 --speed 1.5 --scr 6 --seed 3
mkdir night later && cp scene/images/00000?.png night && cp scene/images/00001?.png later
touch -d @1700000000 night/*
dwmgipt detect night -o plain --preset sky --save mask
dwmgipt detect night -o tracked --track --save mask,annotated --set track.video.least_side=64

dwmgipt simulate -o labelled --scene sea --size 96 --frames 24 --scr 4 --seed 5
dwmgipt tune labelled -o tuned.yaml --no-augment --folds 2

# What that release gives once the later frames have come.
mkdir -p all/night expected && cp night/* later/* all/night
dwmgipt detect all/night -o all/plain --preset sky --save none
dwmgipt detect all/night -o all/tracked --track --save none
dwmgipt detect all/night -o all/tuned --config tuned.yaml --save none
for name in plain tracked tuned; do cp all/$name/detections.csv expected/$name.csv; done
cp all/tracked/tracks.csv expected/tracks.csv
cp all/tracked/mot/night.txt expected/mot.txt
rm -r scene labelled all plain/.lock tracked/.lock
