// The user draws a line or a zone over the tracks, sees its count, and copies its flag.

const MOST_DRAWN = 1500;
const GRIP_PIXELS = 10;

class Drawing {
  constructor(marks) {
    Object.assign(this, { marks, isZone: false, points: [], held: null, board: find("#board") });
    const [[width, height], href] = [extent, data.review.scene?.image];
    setAttributes(find("rect", this.board), { width, height });
    if (href) setAttributes(find("image", this.board), { width, height, href });
    find("#no-scene").hidden = Boolean(href);
    const lacking = data.review.trackCount - Object.keys(data.review.paths).length;
    const warning = `The page lacks the paths of ${counted(lacking, "track")}, so this count is rough. Raise --max-size for the exact one.`;
    Object.assign(find("#rough"), { hidden: !lacking, textContent: warning });
    this.listen();
  }

  listen() {
    this.board.onpointerdown = (event) => this.grip(event);
    this.board.onpointermove = (event) => this.drag(event);
    this.board.onlostpointercapture = () => (this.held = null);
    find("#draw-line").onclick = () => this.change({ isZone: false, points: [] });
    find("#draw-zone").onclick = () => this.change({ isZone: true, points: [] });
    find("#undo").onclick = () => this.change({ points: this.points.slice(0, -1) });
    find("#swap").onclick = () => this.change({ points: this.points.toReversed() });
    find("#flag").oninput = ({ target }) => {
      const numbers = (target.value.replace(/.*=/, "").match(/-?\d+(\.\d+)?/g) ?? []).map(Number);
      const points = numbers.flatMap((y, i) => (i % 2 ? { x: numbers[i - 1], y } : []));
      Object.assign(this, { points, isZone: points.length > 2 || target.value.includes("zone") });
      this.update();
    };
    find("#copy").onclick = async () => {
      find("#flag").select();
      const copying = navigator.clipboard?.writeText(find("#flag").value) ?? Promise.reject();
      find("#copied").value = await copying.then(() => "Copied.", () => "Press Ctrl+C to copy it.");
    };
    window.addEventListener("resize", () => this.update());
  }

  // In whole pixels, as the flag has them. A point beside the picture goes to its edge.
  pointOf({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.board.getScreenCTM().inverse());
    const [across, down] = [x, y].map((value, axis) => Math.min(Math.max(Math.round(value), 0), extent[axis] - 1));
    return { x: across, y: down };
  }

  isNear(a, b) {
    return Math.hypot(a.x - b.x, a.y - b.y) <= GRIP_PIXELS * this.unit;
  }

  // Takes hold of a point, or adds one. A third point starts a new line.
  grip(event) {
    const point = this.pointOf(event);
    this.board.setPointerCapture(event.pointerId);
    this.held = this.points.find((other) => this.isNear(other, point)) ?? point;
    if (this.held === point) this.change({ points: this.isZone || this.points.length < 2 ? [...this.points, point] : [point] });
  }

  drag(event) {
    if (!this.held) return;
    const point = this.pointOf(event);
    if (this.points.length > 1) Object.assign(this.held, point);
    else if (!this.isNear(this.held, point)) this.points.push((this.held = point));
    this.change({});
  }

  get counter() {
    const distinct = new Set(this.points.map((point) => pointsOf([point]))).size;
    return distinct >= (this.isZone ? 3 : 2) ? counterOf("", this.points, this.isZone) : null;
  }

  change(changes) {
    Object.assign(this, changes);
    find("#flag").value = this.counter ? `--${this.isZone ? "zone" : "line"} ${pointsOf(this.points).replaceAll(" ", ",")}` : "";
    this.update();
  }

  update() {
    const [counter, totals, outlines] = [this.counter, [0, 0], { uncounted: [], forward: [], backward: [] }];
    const step = Math.ceil(tracks.length / MOST_DRAWN);
    tracks.forEach((track, i) => {
      if (this.marks.has(track)) return;
      const counts = counter ? countsOf(counter, track.path) : [0, 0];
      counts.forEach((count, way) => (totals[way] += count));
      if (i % step === 0) outlines[counts[0] ? "forward" : counts[1] ? "backward" : "uncounted"].push((track.outline ??= `M${pointsOf(track.path)}`));
    });
    const unit = (this.unit = fitTo(this.board, extent, Math.max(...extent) / 50));
    find("g", this.board).replaceChildren(
      ...Object.entries(outlines).map(([kind, parts]) => shape("path", { class: kind, d: parts.join("") })),
      ...counters.map((own) => counterShape(own, unit, this.points.length ? "faint" : "")),
      ...(counter ? [counterShape(counter, unit, "drawn")] : []),
      ...this.points.map(({ x, y }) => shape("circle", { class: "handle", cx: x, cy: y, r: 5 * unit })),
    );
    find("#drawn-count").textContent = counter ? waysText(counter, totals) : this.isZone ? "Click each corner." : "Click both ends, or drag.";
    find("#draw-line").ariaPressed = !this.isZone;
    find("#draw-zone").ariaPressed = find("#swap").hidden = this.isZone;
    find("#copy").hidden = !counter;
    find("#copied").value = "";
  }
}
