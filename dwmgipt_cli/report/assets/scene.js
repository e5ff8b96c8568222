// A run's frames, detections and tracks, and how they are drawn.

const BOX_COLOUR = "#ffc400";
const TRAIL_FRAMES = 200;

const sequenceOf = (name) => name.slice(0, name.lastIndexOf("/") + 1);
const failedFiles = new Map(data.failures.flatMap(([path, count, first]) => [[first, path], [count > 1 && sequenceOf(first), path]]));

const frames = data.frames.map(([number, name, error, iterations, converged, seconds, rows]) => {
  const frame = { number, name, error, iterations, converged, seconds, picture: data.pictures[number] };
  frame.found = rows.map(([x, y, area, left, top, right, bottom, peak, scr, confidence, track, contrast, celsius], i) => {
    const crop = data.crops[number]?.[i];
    return { frame, x, y, area, left, top, right, bottom, peak, scr, confidence, track, contrast, celsius, crop };
  });
  // A failed frame is named with its file.
  frame.file = error && (failedFiles.get(name) ?? failedFiles.get(sequenceOf(name)));
  // Those that pass the confidence filter.
  frame.kept = frame.found;
  return frame;
});
const detections = frames.flatMap((frame) => frame.found);

// The detections of each track, in order.
const paths = new Map();
for (const found of detections.filter(({ track }) => track !== null)) {
  if (!paths.has(found.track)) paths.set(found.track, []);
  paths.get(found.track).push(found);
}
let keptTracks = new Set(paths.keys());

// A trail stays as long as one of its detections does.
function keepFrom(leastConfidence) {
  for (const frame of frames) frame.kept = frame.found.filter(({ confidence }) => confidence >= leastConfidence);
  keptTracks = new Set(frames.flatMap(({ kept }) => kept.map(({ track }) => track)));
}

// The detection that the user chose is shown, however weak it is.
const withChosen = (shown, frame, chosen) => (chosen?.frame === frame && !shown.includes(chosen) ? [...shown, chosen] : shown);
const colourOf = (track) => (track === null ? BOX_COLOUR : data.trackColours[(track - 1) % data.trackColours.length]);
const pointsOf = (path) => path.map(({ x, y }) => `${x},${y}`).join(" ");

function setAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  setAttributes(node, attributes);
  node.append(...children);
  return node;
}

function cropOf(found) {
  if (!found?.crop) return element("span", { className: "crop", title: "No crop on this page" });
  const alt = `The frame around x ${Math.round(found.x)}, y ${Math.round(found.y)}`;
  return element("img", { className: "crop", src: found.crop, alt });
}

// The row's own link does the same for the keyboard.
function clickableCrop(found, onclick) {
  return found?.crop ? Object.assign(button(onclick, cropOf(found)), { tabIndex: -1 }) : cropOf(found);
}

function trackLabel(track) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = colourOf(track);
  return element("span", { className: "label" }, swatch, `${track}`);
}

// The trails of the tracks that are under way, even those that this frame missed.
function trailsAt({ number, name }) {
  return [...paths]
    .filter(([track]) => keptTracks.has(track))
    .filter(([, path]) => path[0].frame.number <= number && number <= path.at(-1).frame.number)
    .filter(([, path]) => path.some(({ frame }) => sequenceOf(frame.name) === sequenceOf(name)))
    .map(([track, path]) => {
      const recent = path.filter(({ frame }) => frame.number <= number && frame.number > number - TRAIL_FRAMES);
      return shape("polyline", { points: pointsOf(recent), stroke: colourOf(track), opacity: 0.7 });
    });
}

// `unit` is the size of a screen pixel in the frame's pixels.
function boxOf(found, isChosen, unit) {
  const gap = Math.max(2.5, 7 * unit);
  const [x, y] = [found.left - gap, found.top - gap];
  const box = { x, y, width: found.right + gap - x, height: found.bottom + gap - y };
  const colour = colourOf(found.track);
  const label = { x, y: y > 18 * unit ? y - 5 * unit : y + box.height + 15 * unit, "font-size": 13 * unit };
  return [
    shape("rect", { ...box, class: "rim" }),
    shape("rect", { ...box, class: isChosen ? "box chosen" : "box", stroke: colour }),
    ...(found.track === null ? [] : [shape("text", { ...label, fill: colour }, `${found.track}`)]),
  ];
}

// Coordinates are the frame's own, with whole numbers at pixel centres.
function drawScene(svg, { frame, layer, chosen, boxes, zoom }) {
  const { width, height, images } = frame.picture?.width ? frame.picture : {};
  // The image element stays, so that the last picture shows until the next is ready.
  const [image, marks] = svg.children;
  image.setAttribute("display", images?.[layer] ? "inline" : "none");
  marks.replaceChildren();
  const screen = svg.getBoundingClientRect();
  if (!width || !screen.width) return;
  let [left, top, across, down] = [-0.5, -0.5, width, height];
  if (zoom) {
    down = Math.min(Math.max(Math.min(width, height) / 5, 32), height);
    across = Math.min((down * screen.width) / screen.height, width);
    left += Math.min(Math.max(zoom.x - across / 2, 0), width - across);
    top += Math.min(Math.max(zoom.y - down / 2, 0), height - down);
  }
  svg.setAttribute("viewBox", `${left} ${top} ${across} ${down}`);
  if (images[layer]) setAttributes(image, { width, height, href: images[layer] });
  if (!boxes) return;
  const unit = Math.max(across / screen.width, down / screen.height);
  for (const trail of trailsAt(frame)) marks.append(trail);
  for (const found of withChosen(frame.kept, frame, chosen)) marks.append(...boxOf(found, found === chosen, unit));
}
