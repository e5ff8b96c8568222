// What the user has decided: which tracks are false, and what they counted in the sample's stretches.
// The browser keeps this for every report on the folder, and marks.json carries it elsewhere.

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: name.endsWith(".csv") ? "text/csv" : "application/json" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Reads what the browser keeps under this name, after writing `value` if one is given.
function stored(name, value) {
  const key = `dwmgipt ${name} ${data.review.folder}`;
  try {
    if (value) localStorage.setItem(key, JSON.stringify(value));
    return JSON.parse(localStorage.getItem(key));
  } catch {
    find("#unsaved").hidden = false;
    return null;
  }
}

class Marks {
  constructor(onChange) {
    this.onChange = onChange;
    this.load();
    // Another window may have the same folder open.
    window.addEventListener("storage", () => (this.load(), onChange()));
    find("#save-marks").onclick = () => download("marks.json", `${JSON.stringify(this.content, null, 1)}\n`);
    find("#load-marks").onclick = () => find("#marks-file").click();
    find("#marks-file").onchange = async ({ target }) => {
      const [file] = target.files;
      if (file) Object.assign(find("#loaded"), { textContent: `${file.name}: ${this.add(await file.text())}`, hidden: false });
      target.value = "";
    };
  }

  // A run that is made afresh may give the same number to another track.
  static nameOf = ({ id, first, ends }) => `${id} ${first} ${placeText(ends)}`;

  // The browser's marks or the folder's, whichever were changed last. Earlier releases kept only a list of tracks.
  load() {
    const kept = stored("marks") ?? { changed: 0, false: stored("false tracks") ?? [], counted: {} };
    const marks = data.review.marks?.changed > kept.changed ? data.review.marks : kept;
    Object.assign(this, { changed: marks.changed, names: new Set(marks.false), counted: marks.counted });
  }

  get content() {
    return { changed: this.changed, false: [...this.names], counted: this.counted };
  }

  keep() {
    this.changed = Math.max(Date.now(), this.changed + 1);
    stored("marks", this.content);
    this.onChange();
  }

  // Adds the marks of a file to those here, and says what came of it.
  add(text) {
    const isPair = (counts) => counts.length === 2 && counts.every((count) => Number.isInteger(count) && count >= 0);
    let marks;
    try {
      marks = JSON.parse(text);
      if (!marks.false.every((name) => typeof name === "string") || !Object.values(marks.counted).every(isPair)) throw new TypeError();
    } catch {
      return "this is not a file of marks, so nothing was loaded. Choose one that Save marks wrote.";
    }
    for (const name of marks.false) this.names.add(name);
    Object.assign(this.counted, marks.counted);
    this.keep();
    const known = new Set(tracks.map(Marks.nameOf));
    const strangers = marks.false.filter((name) => !known.has(name)).length;
    const loaded = `loaded ${counted(marks.false.length, "false track")} and ${counted(Object.keys(marks.counted).length, "sample count")}.`;
    return strangers ? `${loaded} This page lacks ${grouped(strangers)} of those tracks, so they change no count here.` : loaded;
  }

  has(track) {
    return this.names.has(Marks.nameOf(track));
  }

  toggle(track) {
    this.names[this.has(track) ? "delete" : "add"](Marks.nameOf(track));
    this.keep();
  }
}
