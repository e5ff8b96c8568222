// The player, in which the user judges one track after another.

const LEAD_FRAMES = 15;
const TAIL_FRAMES = 25;

class Player extends Panel {
  constructor(review) {
    super(find("#player"), (event) => this.press(event), () => (this.view.pause(), review.remember()));
    Object.assign(this, { review, track: null, view: new ClipView(this.section, (place, unit) => this.draw(place, unit)) });
    find("#previous-track").onclick = () => this.step(-1);
    find("#next-track").onclick = () => this.step(1);
    find("#mark").onclick = () => review.marks.toggle(this.track);
    find("#replay").onclick = () => this.present(this.track);
    // Space pauses, and must not also press the button that was clicked last.
    this.section.addEventListener("keyup", (event) => event.key === " " && event.preventDefault());
  }

  // Its keys work wherever the user last clicked, but only while most of the picture is on the screen.
  hears(event) {
    const { key, target } = event;
    if (key === "Escape") return super.hears(event);
    const { top, height } = find(".stage", this.section).getBoundingClientRect();
    if (!height || top + height / 2 < 0 || top + height / 2 > window.innerHeight) return false;
    if (this.section.contains(target) || target === document.body) return true;
    return key !== " " && !target.matches("[type=search]") && Boolean(target.closest("#tracks, #activity, #counts"));
  }

  press({ key }) {
    const action = { ArrowLeft: () => this.step(-1), ArrowRight: () => this.step(1), " ": () => this.view.toggle() }[key];
    action?.();
    return Boolean(action);
  }

  play(track, isPlaying = true) {
    this.open(() => this.review.table.focus(this.track, "Clip"));
    this.present(track, isPlaying);
  }

  // The tracks that have a clip, as the table sorts and filters them.
  get queue() {
    return this.review.table.shown.filter(({ span }) => span.length);
  }

  step(direction) {
    const track = this.queue[this.queue.indexOf(this.track) + direction];
    if (track) this.present(track);
  }

  present(track, isPlaying = true) {
    const [first, last] = track.span;
    this.track = track;
    this.others = tracks.filter((other) => other !== track && other.span[0] <= last && other.span[1] >= first - LEAD_FRAMES);
    const facts = [
      ["From", track.clock && clockText(track.clock)],
      ["Until", track.endClock && clockText(track.endClock)],
      ["Frames", `${track.first} to ${track.last}`],
      ["Place", `(${placeText(track.ends)}) to (${placeText(track.ends.slice(2))})`],
      ["Heading", track.heading !== null && headingText(track.heading)],
      ["Crossed", crossingText(track)],
      ["Not drawn", !(data.review.paths[track.id] && clipAt(first).size) && "The page lacks this track's path or the frame's size."],
    ].filter(([, text]) => text);
    find("#playing").replaceChildren("Track ", trackLabel(track.id));
    find("#track-map").replaceChildren(mapOf(track));
    find("#track-facts").replaceChildren(...facts.flatMap(([name, text]) => [element("dt", {}, name), element("dd", { className: "name" }, text)]));
    this.view.open(first, last, LEAD_FRAMES, isPlaying);
    this.review.table.reveal(track);
    this.review.remember();
    this.update();
  }

  update() {
    if (!this.track) return;
    const place = this.queue.indexOf(this.track);
    find("#progress").value = place < 0 ? "not among the tracks listed" : `${grouped(place + 1)} of ${grouped(this.queue.length)}`;
    find("#mark").ariaPressed = this.review.marks.has(this.track);
  }

  // Rings and tails keep clear of the animals. Before the chosen track begins, a dashed ring says where it will.
  draw(place, unit) {
    const radius = Math.max(16 * unit, 5);
    const ring = ({ x, y }, attributes) => shape("circle", { cx: x, cy: y, r: radius, ...attributes });
    const others = this.others.flatMap(({ path }) => path.find((point) => point.place === place) ?? []);
    const shapes = [...counters.map((counter) => counterShape(counter, unit)), ...others.map((point) => ring(point, { class: "faint", stroke: "#fff" }))];
    const shown = this.track.path.filter((point) => point.place >= 0);
    const [past, stroke] = [shown.filter((point) => point.place <= place).slice(-TAIL_FRAMES), colourOf(this.track.id)];
    const head = past.at(-1) ?? shown[0];
    if (!head) return shapes;
    const tail = past.slice(0, past.findLastIndex(({ x, y }) => Math.hypot(x - head.x, y - head.y) > radius) + 1);
    const dashes = head.place === place ? "none" : "4 4";
    return [...shapes, shape("polyline", { points: pointsOf(tail), stroke }), ring(head, { class: "chosen", stroke, "stroke-dasharray": dashes })];
  }
}
