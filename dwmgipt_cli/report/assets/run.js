// The tables of a run, whose rows open the viewer.

let leastConfidence = 0;

function trackLabel(track) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = colourOf(track);
  return element("span", {}, swatch, `${track}`);
}

function showDetections(viewer) {
  const link = (name, found) => button(() => viewer.open(found.frame, found), name);
  const ifAny = (key, title) => {
    return detections.some((found) => found[key] !== null) ? [{ title, value: (found) => found[key], show: fixed(1) }] : [];
  };
  return new Table(find("#detections .table"), {
    noun: "detection",
    // Of equally confident detections, those with a crop come first.
    rows: [...detections].sort((a, b) => Boolean(b.crop) - Boolean(a.crop)),
    sortBy: "Confidence",
    keeps: ({ confidence }) => confidence >= leastConfidence,
    columns: [
      { title: "Crop", kind: "text", show: (_, found) => cropOf(found) },
      { title: "Frame", kind: "name", value: (found) => found.frame.name, show: link },
      ...(data.tracks ? [{ title: "Track", value: (found) => found.track, show: trackLabel }] : []),
      { title: "x", value: (found) => found.x, show: fixed(1) },
      { title: "y", value: (found) => found.y, show: fixed(1) },
      { title: "Area, px", value: (found) => found.area },
      { title: "Peak", value: (found) => found.peak, show: (peak) => (Math.abs(peak) < 1 ? peak.toPrecision(3) : peak.toFixed(1)) },
      { title: "SCR", value: (found) => found.scr, show: fixed(1) },
      ...ifAny("contrast", "Local contrast"),
      ...ifAny("celsius", "Temperature, °C"),
      { title: "Confidence", value: (found) => found.confidence, show: fixed(3) },
    ],
  });
}

function showFrames(viewer) {
  const failure = (error) => (error ? element("span", { className: "bad" }, `failed: ${error}`) : "ok");
  const ifDone = (value) => (frame) => (frame.error ? null : value(frame));
  new Table(find("#frames .table"), {
    noun: "frame",
    rows: frames,
    pageSize: 10,
    sortBy: frames.some(({ error }) => error) ? "Status" : undefined,
    columns: [
      { title: "Number", kind: "text", value: (frame) => frame.number, show: grouped },
      { title: "Frame", kind: "name", value: (frame) => frame.name, show: (name, frame) => button(() => viewer.open(frame), name) },
      { title: "Status", kind: "name", value: (frame) => frame.error, show: failure },
      { title: "Detections", value: ifDone((frame) => frame.found.length) },
      { title: "Iterations", value: (frame) => frame.iterations },
      { title: "Converged", value: ifDone((frame) => frame.converged), show: (has) => (has ? "yes" : "no") },
      { title: "Seconds", value: (frame) => frame.seconds, show: fixed(4) },
    ],
  });
}

function showTracks(viewer) {
  const rows = data.tracks.map(([id, first, last, start, end, length, seen, speed, confidence]) => {
    // The most confident of its detections that have most to show.
    const lack = (found) => -(4 * Boolean(found.frame.picture) + 2 * Boolean(found.crop) + found.confidence);
    return { id, first, last, start, end, length, seen, speed, confidence, best: nearest(paths.get(id) ?? [], lack) };
  });
  const link = (id, { best }) => (best ? button(() => viewer.open(best.frame, best), trackLabel(id)) : trackLabel(id));
  const times = [
    { title: "Start, s", value: (track) => track.start, show: fixed(2) },
    { title: "End, s", value: (track) => track.end, show: fixed(2) },
  ];
  return new Table(find("#tracks .table"), {
    noun: "track",
    rows,
    pageSize: 10,
    empty: "No track was confirmed.",
    // A track whose frames did not fit the page goes by its mean.
    keeps: ({ id, confidence }) => keptTracks.has(id) || confidence >= leastConfidence,
    columns: [
      { title: "Track", kind: "text", value: (track) => track.id, show: link },
      { title: "Crop", kind: "text", show: (_, track) => cropOf(track.best) },
      { title: "Path", kind: "text", show: (_, track) => sketchOf(track.id) },
      { title: "First frame", kind: "name", value: (track) => track.first },
      { title: "Last frame", kind: "name", value: (track) => track.last },
      ...(rows.some(({ start }) => start !== null) ? times : []),
      { title: "Length", value: (track) => track.length, show: grouped },
      { title: "Seen", value: (track) => track.seen, show: grouped },
      { title: "Speed, px/frame", value: (track) => track.speed, show: fixed(2) },
      { title: "Confidence", value: (track) => track.confidence, show: fixed(3) },
    ],
  });
}

function offerFilter(viewer, tables) {
  const inputs = document.querySelectorAll("#filter input");
  const count = (hidden) => {
    find("#filter output").value = `${counted(detections.length, "detection")}, ${hidden ? grouped(hidden) : "none"} hidden`;
    find("#filter").classList.toggle("active", hidden > 0);
  };
  const apply = ({ target }) => {
    leastConfidence = Number(target.value);
    for (const input of inputs) if (input !== target) input.value = leastConfidence;
    keepFrom(leastConfidence);
    const kept = frames.reduce((sum, frame) => sum + frame.kept.length, 0);
    count(detections.length - kept);
    viewer.change({});
    for (const table of tables) table.filter();
  };
  for (const input of inputs) input.oninput = apply;
  find("#filter").hidden = !detections.length;
  count(0);
}

if (frames.length) {
  const viewer = new Viewer();
  offerFilter(viewer, [...(data.tracks ? [showTracks(viewer)] : []), showDetections(viewer)]);
  showFrames(viewer);
}
