// Plays a span of the run's clips, with a drawing over it. A frame's place counts from the start of the first clip.

const clips = (data.review?.clips ?? []).map(([address, start, length, size]) => ({ address, start, length, size }));
const clipAt = (place) => clips.find(({ start, length }) => place < start + length);

class ClipView {
  // `draw(place, unit)` returns the shapes to lay over a frame.
  constructor(section, draw) {
    const [video, toggler, slider, speed] = ["video", ".toggle", ".position", ".speed"].map((selector) => find(selector, section));
    Object.assign(this, { video, toggler, slider, speed, draw, overlay: find("video + svg", section), fault: find(".absent", section) });
    video.onclick = toggler.onclick = () => this.toggle();
    slider.oninput = () => this.seek(Number(slider.value), false);
    speed.onchange = () => (video.playbackRate = video.defaultPlaybackRate = Number(speed.value));
    speed.onchange();
    video.onloadedmetadata = () => this.seek(this.place, this.isPlaying);
    video.onseeked = () => this.show(this.placeAt(video.currentTime));
    video.onended = () => this.isPlaying && this.runOn();
    // A hidden window presents no frames, but must still stop.
    video.ontimeupdate = () => this.stopAtEnd(this.placeAt(video.currentTime));
    video.onerror = () => {
      const cause = "Keep this page where it was written, beside the run's events folder, and use a browser that plays H.264.";
      Object.assign(this.fault, { textContent: `${unescape(this.clip.address)} cannot be played. ${cause}`, hidden: false });
    };
  }

  placeAt(time) {
    const { start, length } = this.clip;
    return start + Math.min(Math.floor((time / this.video.duration) * length + 0.01), length - 1);
  }

  // Starts `lead` frames early, if the clip has them.
  open(first, last, lead, isPlaying) {
    Object.assign(this, { first: Math.max(first - lead, clipAt(first).start), last });
    Object.assign(this.slider, { min: this.first, max: last });
    this.seek(this.first, isPlaying);
  }

  seek(place, isPlaying) {
    const [video, clip] = [this.video, clipAt(place)];
    Object.assign(this, { place, isPlaying });
    this.toggler.firstChild.data = isPlaying ? "Pause " : "Play ";
    if (clip !== this.clip) {
      this.clip = clip;
      this.fault.hidden = true;
      this.overlay.replaceChildren();
      video.src = clip.address;
    } else if (video.readyState) {
      video.currentTime = ((place - clip.start + 0.5) / clip.length) * video.duration;
      this.follow();
      // The browser refuses if the user has already moved on.
      if (isPlaying) video.play().catch(() => {});
      else video.pause();
    }
  }

  follow() {
    this.video.cancelVideoFrameCallback(this.callback ?? 0);
    this.callback = this.video.requestVideoFrameCallback((_, { mediaTime }) => {
      this.follow();
      if (!this.isPlaying || this.video.seeking) return;
      this.show(this.placeAt(mediaTime));
      // Just after a seek, the frame on show may still be the old one.
      this.stopAtEnd(Math.min(this.place, this.placeAt(this.video.currentTime) + 1));
    });
  }

  stopAtEnd(place) {
    if (this.isPlaying && !this.video.seeking && place >= this.last) this.seek(this.last, false);
  }

  // A long track may run on through several clips.
  runOn() {
    const next = this.clip.start + this.clip.length;
    this.seek(Math.min(next, this.last), next < this.last);
  }

  pause() {
    if (this.isPlaying) this.seek(this.place, false);
  }

  toggle() {
    if (this.isPlaying) this.pause();
    else this.seek(this.place < this.last ? this.place : this.first, true);
  }

  show(place) {
    if (Number.isNaN(place)) return;
    this.slider.value = this.place = place;
    const { size } = this.clip;
    this.overlay.replaceChildren(...(size ? this.draw(place, fitTo(this.overlay, size)) : []));
  }
}
