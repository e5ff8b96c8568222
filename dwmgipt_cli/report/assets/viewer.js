// The frame viewer: what it shows, and the controls and keys that change that.

const LAYERS = ["frame", "background", "target", "mask"];
const PLAY_MILLISECONDS = 100;
const MOST_LISTED = 50;

// A plain name goes bare, which every shell takes.
const shellQuoted = (text) => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

class Viewer {
  constructor() {
    this.pictured = frames.filter((frame) => frame.picture || frame.error);
    const isPartial = this.pictured.length > 0 && this.pictured.length < frames.length;
    find("#only").hidden = !isPartial;
    find("#only-pictured").checked = isPartial;
    const frame = this.reach.find(({ found }) => found.length) ?? this.reach.find(({ error }) => !error);
    const layer = LAYERS.find((name) => frame?.picture?.images[name]) ?? "frame";
    this.state = { frame: frame ?? frames[0], layer, chosen: null, boxes: true, zoom: null, follows: null, timer: null };
    this.panel = new Panel(find("#viewer"), (event) => this.press(event), () => this.state.timer && this.togglePlay());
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
    find("#plot").onclick = (event) => this.openAt(event);
    find("#open-viewer").addEventListener("click", () => this.change({}));
    find('nav [href="#viewer"]').onclick = () => this.open(this.state.frame);
    window.addEventListener("resize", () => this.change({}));
  }

  press({ key, shiftKey, target }) {
    const { frame, chosen } = this.state;
    const choose = (direction) => {
      const place = frame.kept.indexOf(chosen);
      this.goTo(frame, frame.kept.at(place < 0 ? Math.min(direction, 0) : (place + direction) % frame.kept.length));
    };
    const anywhere = { ArrowLeft: () => this.step(-1, shiftKey), ArrowRight: () => this.step(1, shiftKey) };
    // Outside the viewer, these keys scroll the page.
    const inside = {
      ArrowUp: () => choose(-1),
      ArrowDown: () => choose(1),
      Home: () => this.goTo(this.reach[0]),
      End: () => this.goTo(this.reach.at(-1)),
    };
    const action = anywhere[key] ?? (target !== document.body && inside[key]);
    if (action) action();
    return Boolean(action);
  }

  // A click on a track's bar chooses that track. One near a detection's bar goes to its frame.
  openAt({ clientX, clientY }) {
    const { left, top, width, height } = find("#plot").getBoundingClientRect();
    const [across, down] = [(clientX - left) / width, (clientY - top) / height];
    const distance = (frame) => Math.abs(this.placeInPlot(frame) - across);
    const [track] = data.plotRows.find(([, from, to]) => from <= down && down < to) ?? [];
    const path = paths.get(track) ?? [];
    const pictured = path.filter(({ frame }) => frame.picture);
    const found = nearest(pictured.length ? pictured : path, ({ frame }) => distance(frame));
    const hits = this.reach.filter((frame) => frame.kept.length && distance(frame) * width < 3);
    this.open(found?.frame ?? nearest(hits.length ? hits : this.reach, distance), found);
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

  // The zoom follows the chosen track, or else the nearest detection. A frame without either is shown whole.
  goTo(frame, found = null) {
    const { chosen: before, zoom, follows } = this.state;
    const from = zoom ?? follows;
    const closest = from && nearest(frame.kept, ({ x, y }) => Math.hypot(x - from.x, y - from.y));
    const target = found ?? (before?.track ? frame.kept.find(({ track }) => track === before.track) : closest);
    const chosen = target || (before?.track ? before : null);
    this.change({ frame, chosen, zoom: (from && target) || null, follows: from && (target || from) });
  }

  // For a row of a table: bring the viewer into sight, and give it the keyboard.
  open(frame, found = null, back = null) {
    this.panel.open(back);
    if (!found) this.state.chosen = null;
    this.goTo(frame, found);
  }

  toggleZoom(point) {
    const { frame, chosen, zoom } = this.state;
    const middle = { x: (frame.picture?.width ?? 0) / 2, y: (frame.picture?.height ?? 0) / 2 };
    const target = frame.kept.includes(chosen) ? chosen : frame.kept[0];
    const clicked = point && nearest(frame.kept, ({ x, y }) => Math.hypot(x - point.x, y - point.y));
    this.change({ zoom: zoom ? null : (point ?? target ?? middle), follows: null, chosen: (!zoom && clicked) || chosen });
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

  whyAbsent({ name, file, error, picture }, layer) {
    if (error) return [`This frame failed: ${file ? `${file}: ` : ""}${error}`];
    if (!picture) {
      const command = `${data.command} --frames ${shellQuoted(name)} -o part.html`;
      return ["This frame's pictures were left out to keep the page small. To see them: ", element("code", {}, command)];
    }
    const option = element("code", {}, `--save ${layer}`);
    return picture.captions[layer] ? [picture.captions[layer]] : [`No ${layer} was saved. Run detect again with `, option, "."];
  }

  showDetections({ frame, chosen }) {
    const list = find("#found");
    const shown = withChosen(frame.kept.slice(0, MOST_LISTED), frame, chosen);
    // Built anew only when it changes, so that choosing a detection keeps the keyboard's focus on it.
    if (this.kept !== frame.kept || this.last !== shown.at(-1)) {
      Object.assign(this, { kept: frame.kept, last: shown.at(-1) });
      if (list.contains(document.activeElement)) find("#viewer").focus({ preventScroll: true });
      const items = shown.map((found) => element("li", {}, this.entry(found)));
      const more = frame.kept.filter((found) => !shown.includes(found)).length;
      if (more) items.push(element("li", { className: "quiet" }, `The table has ${grouped(more)} more.`));
      list.replaceChildren(...items);
    }
    list.querySelectorAll("button").forEach((entry, i) => (entry.ariaCurrent = shown[i] === chosen));
    const current = find("[aria-current=true]", list);
    if (current) list.parentNode.scrollTop = Math.max(current.offsetTop + current.offsetHeight - list.parentNode.clientHeight, 0);
  }

  entry(found) {
    const lines = [
      ...(found.track === null ? [] : [`track ${found.track}`]),
      `x ${found.x.toFixed(1)}, y ${found.y.toFixed(1)}`,
      `confidence ${found.confidence.toFixed(2)}`,
      `${found.area} px${found.celsius === null ? "" : `, ${found.celsius.toFixed(1)} °C`}`,
      `SCR ${found.scr?.toFixed(1) ?? UNDEFINED}${found.contrast === null ? "" : `, contrast ${found.contrast.toFixed(1)}`}`,
    ];
    return Object.assign(button(() => this.goTo(found.frame, found), cropOf(found), lines.join("\n")), { tabIndex: -1 });
  }
}
