// Counting lines and zones: the rules by which `detect` counts a path, and how they are drawn.

// These are the margins of writers/borders.py: how many pixels beyond a zone's border a path must get for its
// first change of side to count, and for each later one. At the path's end, smaller ones hold.
const [MARGINS, END_MARGINS] = [[3, 10], [0, 3]];

// A counter is a line, whose name is its number, or a zone.
function counterOf(name, points, isZone = points.length > 2) {
  const [title, ways] = isZone ? [`Zone ${name}`, ["in", "out"]] : [`Line ${name}`, ["forward", "backward"]];
  return { name, points, isZone, title, ways };
}

const counters = (data.review?.counters ?? []).map(({ name, points, sample }) => ({ ...counterOf(name, points.map(([x, y]) => ({ x, y }))), sample }));
const counterNamed = (name) => counters.find((counter) => counter.name === name) ?? counterOf(name, [], !/^\d+$/.test(name));
const waysText = ({ ways }, counts) => ways.map((way, i) => `${grouped(counts[i])} ${way}`).join(", ");

// Positive to the right of one who walks from a to b, as the picture shows it.
const sideOf = (a, b, point) => (b.x - a.x) * (point.y - a.y) - (b.y - a.y) * (point.x - a.x);
const edgesOf = (corners) => corners.map((corner, i) => [corner, corners[(i + 1) % corners.length]]);

// A path counts once, and only if it crossed more often one way than the other.
function lineCounts([a, b], path) {
  let [net, last] = [0, null];
  for (const point of path) {
    const side = sideOf(a, b, point);
    if (!side) continue;
    if (last && side * sideOf(a, b, last) < 0 && sideOf(last, point, a) * sideOf(last, point, b) <= 0) net += Math.sign(side);
    last = point;
  }
  return [Number(net > 0), Number(net < 0)];
}

function distanceTo([a, b], point) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const along = Math.min(Math.max(((point.x - a.x) * dx + (point.y - a.y) * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return Math.hypot(point.x - a.x - along * dx, point.y - a.y - along * dy);
}

// By the even-odd rule. The border belongs to the zone.
function isInside(edges, point) {
  const passes = ([a, b]) => a.y > point.y !== b.y > point.y && sideOf(a, b, point) * (b.y - a.y) > 0;
  const isOn = (edge) => !sideOf(...edge, point) && distanceTo(edge, point) < 1e-9;
  return edges.reduce((odd, edge) => odd !== passes(edge), false) || edges.some(isOn);
}

function zoneCounts(corners, path) {
  const [edges, counts] = [edgesOf(corners), [0, 0]];
  let wasInside = isInside(edges, path[0]);
  for (const point of path) {
    if (isInside(edges, point) === wasInside) continue;
    const margin = (point === path.at(-1) ? END_MARGINS : MARGINS)[Number(counts.some(Boolean))];
    if (edges.some((edge) => distanceTo(edge, point) < margin)) continue;
    counts[Number(wasInside)] += 1;
    wasInside = !wasInside;
  }
  return counts;
}

// A path's forward and backward counts, which for a zone are its entries and exits.
const countsOf = ({ isZone, points }, path) => (isZone ? zoneCounts : lineCounts)(points, path);

// An arrow points forward, or into the zone. It stands near one end, where fewer animals pass.
// `unit` is the size of a screen pixel in the frame's pixels.
function counterShape({ name, points, isZone, ways }, unit, kind = "") {
  const edges = edgesOf(points);
  const [a, b] = isZone ? nearest(edges, ([from, to]) => -Math.hypot(to.x - from.x, to.y - from.y)) : points;
  const step = unit / (Math.hypot(b.x - a.x, b.y - a.y) || 1);
  const at = (along, right) => ({
    x: a.x + (b.x - a.x) / 6 + step * (along * (b.x - a.x) - right * (b.y - a.y)),
    y: a.y + (b.y - a.y) / 6 + step * (along * (b.y - a.y) + right * (b.x - a.x)),
  });
  const sign = isZone && !isInside(edges, at(0, 1)) ? -1 : 1;
  const arrow = [at(0, 0), at(0, 22 * sign), at(-5, 14 * sign), at(0, 22 * sign), at(5, 14 * sign)];
  return shape(
    "g",
    { class: `counter ${kind}` },
    shape(isZone ? "polygon" : "polyline", { points: pointsOf(points) }),
    shape("polyline", { points: pointsOf(arrow) }),
    shape("text", { ...at(0, 44 * sign), "font-size": 12 * unit }, name ? `${name}: ${ways[0]}` : ways[0]),
  );
}

// Makes an SVG show a frame of this size, with whole numbers at pixel centres. Returns the size of a screen pixel.
function fitTo(svg, [width, height], margin = 0) {
  const [screen, across, down] = [svg.getBoundingClientRect(), width + 2 * margin, height + 2 * margin];
  svg.setAttribute("viewBox", `${-0.5 - margin} ${-0.5 - margin} ${across} ${down}`);
  return screen.width ? Math.max(across / screen.width, down / screen.height) : 1;
}
