// The user counts a random sample of stretches by eye, and gets a corrected total with its interval.

const ESTIMATE_COLUMNS = "line,direction,count,corrected,low,high,stretches_counted,stretches,frames_left_out,frames";

class Sample {
  constructor(marks) {
    Object.assign(this, { marks, inputs: [...document.querySelectorAll("#sample [type=number]")], position: null });
    this.view = new ClipView(find("#sample"), (_, unit) => [counterShape({ ...this.counter, name: "" }, unit)]);
    this.leftOut = data.review.frameCount - sumOf(clips, ({ length }) => length);
    find("#left-out").textContent = this.leftOut
      ? `No clip was saved for ${grouped(this.leftOut)} of the ${grouped(data.review.frameCount)} frames ` +
        `(${((100 * this.leftOut) / data.review.frameCount).toFixed(1)}%). An animal that was missed in those frames is in neither the total nor its interval.`
      : "The clips cover every frame that was searched.";
    find("#checked").append(...counters.map(({ title }) => element("option", {}, title)));
    find("#checked").hidden = counters.length < 2;
    find("#checked").onchange = () => (this.position === null ? this.update() : this.present(this.answered(this.counter).length));
    find("#start-sample").onclick = () => (this.present(this.answered(this.counter).length), find("#sample").scrollIntoView());
    find("#previous-stretch").onclick = () => this.present(this.position - 1);
    find("#save-estimate").onclick = () => this.save();
    const form = find("#sample form");
    form.onkeydown = (event) => {
      if (event.key !== " " || !event.target.matches("input")) return;
      event.preventDefault();
      this.view.toggle();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      marks.counted[Sample.nameOf(this.counter, this.counter.sample[this.position])] = this.inputs.map(({ value }) => Number(value));
      marks.keep();
      this.present(this.position + 1);
    };
  }

  // What was counted holds for that stretch and those points, whatever the line's number.
  static nameOf = ({ points }, { name }) => `${name} at ${pointsOf(points)}`;

  get counter() {
    return counters[find("#checked").selectedIndex];
  }

  // Only the stretches before the first that is not counted are a random sample.
  answered(counter) {
    const all = counter.sample.map((stretch) => ({ ...stretch, seen: this.marks.counted[Sample.nameOf(counter, stretch)] }));
    const open = all.findIndex(({ seen }) => !seen);
    return open < 0 ? all : all.slice(0, open);
  }

  present(position) {
    const { counter } = this;
    this.position = Math.min(Math.max(position, 0), counter.sample.length - 1);
    const stretch = counter.sample[this.position];
    const seen = this.marks.counted[Sample.nameOf(counter, stretch)];
    find("#counting").hidden = false;
    find("#start-sample").hidden = true;
    find("#stretch").textContent = position < counter.sample.length ? `Stretch ${this.position + 1} of ${counter.sample.length}` : "Every stretch offered is counted.";
    this.inputs.forEach((input, way) => {
      input.previousSibling.data = `${way ? "Against" : "With"} the arrow (${counter.ways[way]})`;
      input.value = seen?.[way] ?? "";
    });
    this.inputs[0].focus({ preventScroll: true });
    // The frame before is shown too, since a crossing belongs to the frame in which it is complete.
    this.view.open(stretch.first, stretch.last, 1, position < counter.sample.length);
    this.update();
  }

  results(counter) {
    const answered = this.answered(counter);
    return counter.ways.map((_, way) => {
      const count = sumOf(data.review.counts, ([line, , ways]) => (line === counter.name ? ways[way] : 0));
      const stretches = answered.map((stretch) => ({ ...stretch, count: stretch.counts[way], seen: stretch.seen[way] }));
      return { counter, way, count, n: answered.length, ...estimate(count, stretches) };
    });
  }

  update() {
    const results = this.results(this.counter);
    const [{ n, total }] = results;
    const needed = Math.min(LEAST_COUNTED, data.review.stretchCount);
    find("#sampled").value = `${n} of the ${grouped(data.review.stretchCount)} stretches counted${total === undefined ? `; a total needs ${needed}` : ""}`;
    const rows = results.map(({ counter, way, count, total, low, high }) => {
      const figures = total === undefined ? [UNDEFINED, UNDEFINED] : [grouped(total), `${grouped(low)} to ${grouped(high)}`];
      const name = element("td", { className: "text" }, `${counter.title}, ${counter.ways[way]}`);
      return element("tr", {}, name, ...[grouped(count), ...figures].map((text) => element("td", {}, text)));
    });
    find("#estimates tbody").replaceChildren(...rows);
    find("#save-estimate").hidden = total === undefined;
  }

  save() {
    const { counts, stretchCount, frameCount } = data.review;
    const results = counters.flatMap((counter) => this.results(counter)).filter(({ total }) => total !== undefined);
    const rows = results.map(({ counter, way, count, total, low, high, n }) => {
      // The name is written as counts.csv has it, with any quotes.
      const name = counts.find(([line]) => line === counter.name)[4].replace(/,[^,]*,$/, "");
      return [name, ["forward", "backward"][way], count, total, low, high, n, stretchCount, this.leftOut, frameCount];
    });
    download("estimate.csv", `${[ESTIMATE_COLUMNS, ...rows].join("\n")}\n`);
  }
}
