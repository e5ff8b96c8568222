// The frame viewer: what it shows, and the controls and keys that change that.

const LAYERS = ["frame", "background", "target", "mask"];
const PLAY_MILLISECONDS = 100;
const MOST_LISTED = 50;

// A plain name goes bare, which every shell takes.
const shellQuoted = (text) => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function nearest(items, distance) {
  return items.reduce((best, item) => (distance(item) < distance(best) ? item : best), items[0]);
}

class Viewer {
  constructor() {
    this.pictured = frames.filter((frame) => frame.picture || frame.error);
    const isPartial = this.pictured.length > 0 && this.pictured.length < frames.length;
    find("#only").hidden = !isPartial;
    find("#only-pictured").checked = isPartial;
    const frame = this.reach.find(({ found }) => found.length) ?? this.reach.find(({ error }) => !error);
    const layer = LAYERS.find((name) => frame?.picture?.images[name]) ?? "frame";
    this.state = { frame: frame ?? frames[0], layer, chosen: null, boxes: true, zoom: null, timer: null };
    this.listen();
    this.change({});
  }

  // The frames that the arrows and the slider step through.
  get reach() {
    return find("#only-pictured").checked ? this.pictured : frames;
  }

  listen() {
    for (const control of document.querySelectorAll("[data-layer]")) {
      control.onclick = () => this.change({ layer: control.dataset.layer });
    }
    find("#boxes").onclick = () => this.change({ boxes: !this.state.boxes });
    find("#zoom").onclick = () => this.toggleZoom();
    find("#previous").onclick = () => this.step(-1);
    find("#next").onclick = () => this.step(1);
    find("#play").onclick = () => this.togglePlay();
    find("#slider").oninput = ({ target }) => this.goTo(this.reach[target.value]);
    find("#only-pictured").onchange = () => this.change({});
    find("#scene").onclick = ({ clientX, clientY }) => {
      const toFrame = find("#scene").getScreenCTM().inverse();
      this.toggleZoom(new DOMPoint(clientX, clientY).matrixTransform(toFrame));
    };
    find("#plot").onclick = ({ clientX }) => {
      const { left, width } = find("#plot").getBoundingClientRect();
      const share = (clientX - left) / width;
      this.goTo(nearest(this.reach, (frame) => Math.abs(this.placeInPlot(frame) - share)));
    };
    document.addEventListener("keydown", (event) => this.press(event));
    window.addEventListener("resize", () => this.change({}));
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("[type=search], #filter input")) return;
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const control = find(`[aria-keyshortcuts="${CSS.escape(event.key.toLowerCase())}"]`);
    // Within a table, the arrows scroll it sideways.
    if (direction && !event.target.closest(".scroll")) this.step(direction, event.shiftKey);
    else if (control) control.click();
    else return;
    event.preventDefault();
  }

  placeInPlot({ number }) {
    const [left, right] = data.plotEdges;
    return left + ((right - left) * (number - 0.5)) / data.frameCount;
  }

  // Says whether there was a frame to step to.
  step(direction, toDetections = false) {
    const { number } = this.state.frame;
    const fits = (frame) => (frame.number - number) * direction > 0 && (!toDetections || frame.kept.length);
    const frame = direction > 0 ? this.reach.find(fits) : this.reach.findLast(fits);
    if (frame) this.goTo(frame);
    return Boolean(frame);
  }

  // A chosen track stays chosen, and the zoom follows it.
  goTo(frame, found = null) {
    const { chosen: before, zoom } = this.state;
    const followed = before?.track ? (frame.kept.find(({ track }) => track === before.track) ?? before) : null;
    const chosen = found ?? followed;
    this.change({ frame, chosen, zoom: zoom && (chosen ?? zoom) });
  }

  // For a row of a table: bring the viewer into sight, and give it the keyboard. Escape goes back.
  open(frame, found) {
    const origin = document.activeElement;
    this.goTo(frame, found);
    find("#viewer").scrollIntoView();
    find("#viewer").focus({ preventScroll: true });
    find("#viewer").onkeydown = ({ key }) => key === "Escape" && origin.focus();
  }

  toggleZoom(point) {
    const { frame, chosen, zoom } = this.state;
    const middle = { x: (frame.picture?.width ?? 0) / 2, y: (frame.picture?.height ?? 0) / 2 };
    this.change({ zoom: zoom ? null : (point ?? chosen ?? frame.kept[0] ?? middle) });
  }

  togglePlay() {
    if (this.state.timer) {
      clearInterval(this.state.timer);
      this.change({ timer: null });
      return;
    }
    if (this.state.frame.number >= this.reach.at(-1).number) this.goTo(this.reach[0]);
    this.change({ timer: setInterval(() => this.step(1) || this.togglePlay(), PLAY_MILLISECONDS) });
  }

  change(changes) {
    Object.assign(this.state, changes);
    drawScene(find("#scene"), this.state);
    this.showControls(this.state);
    this.showText(this.state);
    this.showDetections(this.state);
  }

  showControls({ frame, layer, boxes, zoom, timer }) {
    for (const control of document.querySelectorAll("[data-layer]")) {
      control.ariaPressed = control.dataset.layer === layer;
    }
    find("#boxes").ariaPressed = boxes;
    find("#zoom").ariaPressed = Boolean(zoom);
    find("#play").ariaPressed = Boolean(timer);
    find("#place").ariaLive = timer ? "off" : "polite";
    find("#scene").classList.toggle("zoomed", Boolean(zoom));
    find("#cursor").style.left = `${100 * this.placeInPlot(frame)}%`;
    const value = Math.max(this.reach.findLastIndex(({ number }) => number <= frame.number), 0);
    Object.assign(find("#slider"), { max: this.reach.length - 1, value, ariaValueText: frame.name });
  }

  showText({ frame, layer }) {
    const { picture } = frame;
    const facts = [
      `${grouped(frame.number)} of ${grouped(data.frameCount)}`,
      frame.error ? "failed" : counted(frame.found.length, "detection"),
      ...(frame.kept.length < frame.found.length ? [`${grouped(frame.found.length - frame.kept.length)} hidden`] : []),
      ...(picture?.width ? [`${picture.width} × ${picture.height}`] : []),
    ];
    const isShown = Boolean(picture?.images[layer]);
    find("#frame-name").textContent = frame.name;
    find("#frame-facts").textContent = facts.join(" · ");
    find("#scene").ariaLabel = `The ${layer} of ${frame.name}`;
    find("#caption").textContent = isShown ? picture.captions[layer] : "";
    find("#absent").hidden = isShown;
    find("#absent").replaceChildren(...(isShown ? [] : this.whyAbsent(frame, layer)));
  }

  whyAbsent({ name, error, picture }, layer) {
    if (error) return [`This frame failed: ${error}`];
    if (!picture) {
      const command = `${data.command} --frames ${shellQuoted(name)} -o part.html`;
      return ["This frame's pictures were left out to keep the page small. To see them: ", element("code", {}, command)];
    }
    const option = element("code", {}, `--save ${layer}`);
    return picture.captions[layer] ? [picture.captions[layer]] : [`No ${layer} was saved. Run detect again with `, option, "."];
  }

  showDetections({ frame, chosen }) {
    const list = find("#found");
    // Built anew only for a new frame or filter, so that choosing a detection keeps the keyboard's focus on it.
    if (this.listed !== frame.kept) {
      this.listed = frame.kept;
      if (list.contains(document.activeElement)) find("#viewer").focus({ preventScroll: true });
      const items = frame.kept.slice(0, MOST_LISTED).map((found) => element("li", {}, this.entry(found)));
      const more = frame.kept.length - items.length;
      if (more) items.push(element("li", { className: "quiet" }, `The table has ${grouped(more)} more.`));
      list.replaceChildren(...items);
    }
    list.querySelectorAll("button").forEach((entry, i) => (entry.ariaCurrent = frame.kept[i] === chosen));
  }

  entry(found) {
    const lines = [
      ...(found.track === null ? [] : [`track ${found.track}`]),
      `x ${found.x.toFixed(1)}, y ${found.y.toFixed(1)}`,
      `confidence ${found.confidence.toFixed(2)}`,
      `${found.area} px${found.celsius === null ? "" : `, ${found.celsius.toFixed(1)} °C`}`,
      `SCR ${found.scr?.toFixed(1) ?? UNDEFINED}${found.contrast === null ? "" : `, contrast ${found.contrast.toFixed(1)}`}`,
    ];
    return button(() => this.goTo(found.frame, found), cropOf(found), lines.join("\n"));
  }
}
