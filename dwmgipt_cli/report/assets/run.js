// The tables of a run, whose rows open the viewer.

let leastConfidence = 0;

function showDetections(viewer) {
  const open = (found) => viewer.open(found.frame, found, () => table.focus(found, "Frame"));
  const link = (name, found) => button(() => open(found), name);
  const ifAny = (key, title) => {
    return detections.some((found) => found[key] !== null) ? [{ title, value: (found) => found[key], show: fixed(1) }] : [];
  };
  const table = new Table(find("#detections .table"), {
    noun: "detection",
    // Of equally confident detections, those with a crop come first.
    rows: [...detections].sort((a, b) => Boolean(b.crop) - Boolean(a.crop)),
    sortBy: "Confidence",
    keeps: ({ confidence }) => confidence >= leastConfidence,
    columns: [
      { title: "Crop", kind: "text", show: (_, found) => clickableCrop(found, () => open(found)) },
      { title: "Frame", kind: "name", value: (found) => found.frame.name, show: link },
      ...(data.review ? [{ title: "Track", value: (found) => found.track, show: trackLabel }] : []),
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
  return table;
}

function showFrames(viewer) {
  const failure = (error, { file }) => (error ? element("span", { className: "bad" }, `failed: ${file ? `${file}: ` : ""}${error}`) : "ok");
  const ifDone = (value) => (frame) => (frame.error ? null : value(frame));
  const link = (name, frame) => button(() => viewer.open(frame, null, () => table.focus(frame, "Frame")), name);
  const converged = { title: "Converged", value: ifDone((frame) => frame.converged), show: (has) => (has ? "yes" : "no") };
  const table = new Table(find("#frames .table"), {
    noun: "frame",
    rows: frames,
    pageSize: 10,
    sortBy: frames.some(({ error }) => error) ? "Status" : undefined,
    columns: [
      { title: "Number", kind: "text", value: (frame) => frame.number, show: grouped },
      { title: "Frame", kind: "name", value: (frame) => frame.name, show: link },
      { title: "Status", kind: "name", value: (frame) => frame.error, show: failure },
      { title: "Detections", value: ifDone((frame) => frame.found.length) },
      { title: "Iterations", value: (frame) => frame.iterations },
      ...(data.hasStoppingRule ? [converged] : []),
      { title: "Seconds", value: (frame) => frame.seconds, show: fixed(4) },
    ],
  });
}

function showFailures() {
  new Table(find("#failures .table"), {
    noun: "file",
    rows: data.failures,
    pageSize: 5,
    columns: [
      { title: "File", kind: "name", value: ([path]) => path },
      { title: "Failed frames", value: ([, count]) => count, show: grouped },
      { title: "First", kind: "name", value: ([, , name]) => name },
      { title: "Cause", kind: "name", value: ([, , , error]) => error },
    ],
  });
}

function offerFilter(viewer, tables) {
  const inputs = document.querySelectorAll("#filter input");
  const count = (hidden) => {
    find("#filter output").value = `${counted(detections.length, "detection")}, ${hidden ? grouped(hidden) : "none"} hidden`;
    find("#filter").classList.toggle("active", hidden > 0);
    Object.assign(find("#weak"), { hidden: !hidden, textContent: `Least confidence, above the viewer, hides ${counted(hidden, "detection")}.` });
  };
  const apply = ({ target }) => {
    leastConfidence = Number(target.value);
    for (const input of inputs) if (input !== target) input.value = leastConfidence;
    keepFrom(leastConfidence);
    const kept = frames.reduce((sum, frame) => sum + frame.kept.length, 0);
    count(detections.length - kept);
    viewer.change({});
    for (const table of tables) table.filter();
    review?.update();
  };
  for (const input of inputs) input.oninput = apply;
  find("#filter").hidden = !detections.length;
  count(0);
}

if (find("#failures")) showFailures();
const viewer = frames.length ? new Viewer() : null;
const review = data.review && new Review(viewer, ({ confidence }) => confidence >= leastConfidence);
if (viewer) {
  offerFilter(viewer, [...(review ? [review.table] : []), showDetections(viewer)]);
  showFrames(viewer);
}
review?.resume();
