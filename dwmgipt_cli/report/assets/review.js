// The review of a run's tracks: the activity, the counts, and the table in which the user marks false tracks.

// An interval starts at a clock, or else so many seconds after the recording's start.
const isClock = (start) => start.includes("T");
const clockEnd = data.review?.counts.some(([, start]) => isClock(start) && start.slice(17, 19) !== "00") ? 19 : 16;
const startText = (start) => (isClock(start) ? clockText(start, clockEnd) : `${grouped(Number(start))} s`);

class Review {
  constructor(viewer, keeps) {
    Object.assign(this, { viewer, keeps, bar: null });
    this.marks = new Marks(() => this.update());
    this.counts = data.review.counts.map(([line, start, , recorded, before, after]) => ({ line, start, recorded, before, after }));
    this.player = new Player(this);
    this.drawing = find("#board") && new Drawing(this.marks);
    this.sample = find("#counting") && new Sample(this.marks);
    this.showBars();
    this.showTracks();
    this.listen();
    this.update();
  }

  // The strip under a bar is hatched for the share of its interval that has no frames.
  showBars() {
    this.bars = data.review.bars.map(([start, , recorded, followsGap], i, all) => {
      const isNewDay = isClock(start) && start.slice(0, 10) !== all[i - 1]?.[0].slice(0, 10);
      const strip = element("span", { className: "recorded", hidden: recorded === null }, element("span"));
      strip.firstChild.style.width = `${100 * recorded}%`;
      const time = element("span", {}, isClock(start) ? start.slice(11, clockEnd) : startText(start));
      const parts = [element("span"), element("span", { className: "height" }), strip, time, element("small", {}, isNewDay ? start.slice(0, 10) : "")];
      const bar = button(() => this.chooseBar(this.bar === i ? null : i), ...parts);
      bar.classList.toggle("absent-time", recorded === 0);
      if (followsGap) find("#hours").append(element("span", { className: "gap" }, "gap"));
      return find("#hours").appendChild(bar);
    });
  }

  chooseBar(bar) {
    this.bar = bar;
    this.table.filter();
    this.update();
  }

  showTracks() {
    const ifAny = (key, ...columns) => (tracks.some((track) => track[key]?.length ?? track[key] !== null) ? columns : []);
    const open = (track) => this.viewer.open(track.best.frame, track.best, () => this.table.focus(track, "Track"));
    const link = (id, track) => (track.best ? button(() => open(track), trackLabel(id)) : trackLabel(id));
    const mark = (checked, track) => {
      const ariaLabel = `Track ${track.id} is false`;
      return element("input", { type: "checkbox", checked, ariaLabel, onchange: () => this.marks.toggle(track) });
    };
    const play = (_, track) => {
      if (!track.span.length) return UNDEFINED;
      return Object.assign(button(() => this.player.play(track), "▶\u00a0Play"), { ariaLabel: `Play track ${track.id}` });
    };
    const crop = (_, track) => clickableCrop(track.best, () => open(track));
    const start = { title: "Start, s", value: (track) => track.start, show: fixed(2) };
    this.table = new Table(find("#tracks .table"), {
      noun: "track",
      rows: tracks,
      pageSize: 10,
      empty: "No track was confirmed.",
      finder: { hint: "number, time or name", test: trackTest },
      keeps: (track) => this.keeps(track) && (this.bar === null || track.bar === this.bar),
      classOf: (track) => (this.marks.has(track) ? "false" : track === this.player.track ? "playing" : ""),
      columns: [
        { title: "Track", kind: "text", value: (track) => track.id, show: link },
        { title: "False", kind: "mark", value: (track) => this.marks.has(track), show: mark },
        ...ifAny("span", { title: "Clip", kind: "text", show: play }),
        ...ifAny("clock", { title: "Clock", kind: "time", value: (track) => instantOf(track.clock), show: (_, { clock }) => clockText(clock) }),
        ...(this.viewer ? [{ title: "Crop", kind: "text", show: crop }] : []),
        { title: "Path", kind: "text", show: (_, track) => mapOf(track) },
        { title: "Place", kind: "time", value: (track) => track.ends[0], show: (_, { ends }) => placeText(ends) },
        ...ifAny("heading", { title: "Heading", kind: "time", value: (track) => track.heading, show: headingText }),
        ...ifAny("crossings", { title: "Crossed", kind: "name", value: (track) => crossingText(track) || null }),
        { title: "First frame", kind: "name", value: (track) => track.first },
        { title: "Last frame", kind: "name", value: (track) => track.last },
        ...(tracks.some(({ clock }) => clock) ? [] : ifAny("start", start)),
        { title: "Seen", value: (track) => track.seen, show: grouped },
        { title: "Speed, px/frame", value: (track) => track.speed, show: fixed(2) },
        { title: "Confidence", value: (track) => track.confidence, show: fixed(3) },
      ],
    });
  }

  listen() {
    find("#all-hours").onclick = () => (this.bars[this.bar].focus(), this.chooseBar(null));
    find("#save-tracks").onclick = () => {
      download("tracks.csv", data.review.header + tracks.filter((track) => !this.marks.has(track)).map(({ row }) => row).join(""));
    };
    find("#save-counts").onclick = () => {
      download("counts.csv", `${data.review.countsHeader}\n${this.counts.map(({ before, ways, after }) => `${before}${ways}${after}`).join("")}`);
    };
    // Sorting, searching and turning pages move the user's place.
    for (const type of ["click", "input"]) find("#tracks").addEventListener(type, () => (this.player.update(), this.remember()));
    find("#hours")?.addEventListener("click", () => this.remember());
  }

  remember() {
    if (!tracks.length) return;
    const { column, descending, page, search } = this.table;
    const playing = this.player.section.hidden ? null : Marks.nameOf(this.player.track);
    stored("place", { column, descending, page, text: search.value, start: data.review.bars[this.bar]?.[0], playing });
  }

  // Goes back to where the user was before a reload.
  resume() {
    const place = tracks.length && stored("place");
    if (!place) return;
    const bar = data.review.bars.findIndex(([start]) => start === place.start);
    this.bar = bar < 0 ? null : bar;
    if (!this.table.search.parentNode.hidden) this.table.search.value = place.text;
    Object.assign(this.table, { column: place.column, descending: place.descending }).sort();
    this.table.turnTo(place.page);
    this.update();
    const track = tracks.find((each) => each.span.length && Marks.nameOf(each) === place.playing);
    history.scrollRestoration = track ? "manual" : "auto";
    if (track) this.player.play(track, false);
  }

  // Every figure is the run's own, less the marked tracks.
  update() {
    const marked = tracks.filter((track) => this.marks.has(track));
    const perBar = data.review.bars.map(([, count]) => count);
    this.counts.forEach((row, i) => (row.ways = [...data.review.counts[i][2]]));
    for (const { bar, crossings } of marked) {
      if (bar !== null) perBar[bar] -= 1;
      for (const [row, way] of crossings) this.counts[row].ways[way] -= 1;
    }
    const most = perBar.reduce((high, count) => Math.max(high, count), 1);
    this.bars.forEach((bar, i) => {
      const [start, , recorded] = data.review.bars[i];
      const share = recorded === null ? "" : `, ${Number((100 * recorded).toPrecision(3))}% recorded`;
      bar.children[0].textContent = recorded === 0 ? "gap" : grouped(perBar[i]);
      bar.children[1].style.height = `${(110 * perBar[i]) / most}px`;
      bar.title = bar.ariaLabel = `${startText(start)}, ${counted(perBar[i], "track")}${share}`;
      bar.ariaPressed = i === this.bar;
    });
    find("#marked").value = `${counted(data.review.trackCount - marked.length, "track")} kept, ${grouped(marked.length)} marked as false`;
    const weak = tracks.filter((track) => !this.keeps(track)).length;
    if (weak) find("#marked").value += `; Least confidence hides ${grouped(weak)} from the table alone`;
    find("#all-hours").hidden = this.bar === null;
    if (this.bar !== null) find("#all-hours").textContent = `Only the interval from ${startText(data.review.bars[this.bar][0])} is shown. Show all`;
    this.table.refresh();
    for (const part of [this.player, this.drawing, this.sample]) part?.update();
    if (this.counts.length) this.showCounts();
  }

  showCounts() {
    const names = [...new Set(this.counts.map(({ line }) => line))];
    const hasZone = names.some((name) => counterNamed(name).isZone);
    const recorded = { title: "Recorded, s", value: (row) => row.recorded, show: grouped };
    this.countTable ??= new Table(find("#counts .table"), {
      noun: "count",
      rows: this.counts,
      pageSize: 12,
      columns: [
        { title: hasZone ? "Line or zone" : "Line", kind: "name", value: (row) => row.line },
        { title: "From", kind: "name", value: (row) => row.start || null, show: startText },
        { title: hasZone ? "Forward or in" : "Forward", value: (row) => row.ways[0], show: grouped },
        { title: hasZone ? "Backward or out" : "Backward", value: (row) => row.ways[1], show: grouped },
        ...(this.counts[0].recorded === null ? [] : [recorded]),
      ],
    });
    this.countTable.refresh();
    const totals = names.map(counterNamed).map((counter) => {
      const sums = [0, 1].map((way) => sumOf(this.counts, ({ line, ways }) => (line === counter.name ? ways[way] : 0)));
      const [from, to] = counter.points.map(({ x, y }) => placeText([x, y]));
      const title = `${counter.title}${from && !counter.isZone ? `, from (${from}) to (${to})` : ""}`;
      return element("div", {}, element("dt", {}, title), element("dd", {}, waysText(counter, sums)));
    });
    find("#totals").replaceChildren(...totals);
  }
}
