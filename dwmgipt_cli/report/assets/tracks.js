// The tracks under review, and how they are described.

const COMPASS = ["up", "up right", "right", "down right", "down", "down left", "left", "up left"];
const PATH_POINTS = 200;

// A point's `place` is that of its frame in the clips. A track whose path did not fit the page goes straight.
function pathOf(id, [x1, y1, x2, y2]) {
  const cells = data.review.paths[id]?.length ? data.review.paths[id] : [x1, y1, -1, x2, y2, -1];
  return Array.from({ length: cells.length / 3 }, (_, i) => ({ x: cells[3 * i], y: cells[3 * i + 1], place: cells[3 * i + 2] }));
}

const tracks = (data.review?.tracks ?? []).map((cells) => {
  const [id, row, first, last, start, end, , seen, speed, confidence, ends, clock, endClock, heading, bar, crossings, span] = cells;
  // The most confident of its detections that have most to show.
  const lack = (found) => -(4 * Boolean(found.frame.picture) + 2 * Boolean(found.crop) + found.confidence);
  const [best, path] = [nearest(paths.get(id) ?? [], lack), pathOf(id, ends)];
  return { id, row, first, last, start, end, seen, speed, confidence, ends, clock, endClock, heading, bar, crossings, span, best, path };
});

// The frame's size, or else the least that holds every track, line and zone.
const extent =
  data.review?.scene?.size ??
  [...tracks.flatMap(({ path }) => path), ...counters.flatMap(({ points }) => points)].reduce(
    ([width, height], { x, y }) => [Math.max(width, Math.ceil(x) + 1), Math.max(height, Math.ceil(y) + 1)],
    [24, 24],
  );

// Clocks are shown as the camera's own, whatever the reader's time zone.
const zoneOf = (clock) => clock.match(/(Z|[+-]\d\d:\d\d)$/)?.[0] ?? "";
const instantOf = (clock) => (clock ? Date.parse(zoneOf(clock) ? clock : `${clock}Z`) : null);
const hasZones = new Set(data.review?.bars.map(([start]) => zoneOf(start))).size > 1;
const clockText = (clock, end = 19) => `${clock.slice(0, end).replace("T", " ")}${hasZones ? ` ${zoneOf(clock)}` : ""}`;
const headingText = (degrees) => `${Math.round(degrees) % 360}° ${COMPASS[Math.round(degrees / 45) % 8]}`;
const placeText = ([x, y]) => (x === null ? UNDEFINED : `${Math.round(x)}, ${Math.round(y)}`);

function crossingText({ crossings }) {
  const texts = crossings.map(([row, way]) => {
    const { name, isZone, ways } = counterNamed(data.review.counts[row][0]);
    return `${isZone ? "" : "line "}${name} ${ways[way]}`;
  });
  return texts.join(", ");
}

// A number finds that track alone. A time, such as 21:59, 21:59:52 or 12.5 s, finds the tracks under way then.
function trackTest(text, byName) {
  const wanted = text.trim();
  const numbered = tracks.find(({ id }) => `${id}` === wanted);
  if (numbered) return (track) => track === numbered;
  if (/^[\d.]+ ?s$/.test(wanted)) {
    return ({ start, end }) => start !== null && Math.floor(start) <= parseFloat(wanted) && parseFloat(wanted) <= end;
  }
  if (!/^\d\d?(:\d\d){1,2}$/.test(wanted)) return (track) => byName(track) || clockText(track.clock).includes(wanted);
  const time = wanted.replace(/^\d:/, "0$&");
  return ({ clock, endClock }) => {
    const [from, until] = [clock, endClock].map((each) => each.slice(11, 11 + time.length));
    const passesMidnight = clock.slice(0, 10) < endClock.slice(0, 10);
    return passesMidnight ? from <= time || time <= until : from <= time && time <= until;
  };
}

// Where in the frame a track went, with a dot at its end.
function mapOf({ id, path }) {
  const [[width, height], step, end] = [extent, Math.ceil(path.length / PATH_POINTS), path.at(-1)];
  const [radius, colour] = [Math.max(width, height) / 28, colourOf(id)];
  const viewBox = `${-radius} ${-radius} ${width + 2 * radius} ${height + 2 * radius}`;
  return shape(
    "svg",
    { class: "path", viewBox, role: "img", "aria-label": `The path of track ${id}` },
    ...counters.map(({ points }) => shape(points.length > 2 ? "polygon" : "polyline", { class: "line", points: pointsOf(points) })),
    shape("polyline", { points: pointsOf([...path.filter((_, i) => i % step === 0), end]), stroke: colour }),
    shape("circle", { cx: end.x ?? 0, cy: end.y ?? 0, r: radius, fill: colour }),
  );
}
