// A section that a table's row opens and Escape closes: the frame viewer, or the player of clips.

const panels = [];

class Panel {
  // `press(event)` handles the panel's own keys, and says whether it knew the key.
  constructor(section, press, onClose) {
    Object.assign(this, { section, onClose, opener: find(`#open-${section.id}`), back: null });
    panels.push(this);
    find(".close", section).onclick = () => this.close();
    if (this.opener) this.opener.onclick = () => this.open();
    document.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented || !this.hears(event)) return;
      const control = find(`[aria-keyshortcuts="${CSS.escape(event.key.toLowerCase())}"]`, section);
      if (control) control.click();
      else if (!press(event)) return;
      event.preventDefault();
    });
  }

  // A panel gets the keys that are pressed inside it. The one opened last also gets Escape from anywhere,
  // and every key while nothing has the focus.
  hears({ target, key }) {
    if (target.closest("#sample, #drawing")) return false;
    const owner = panels.find(({ section }) => section.contains(target));
    if (owner) return owner === this;
    const isTyping = target.matches("[type=search]") && target.value;
    const isFree = target === document.body || (key === "Escape" && !isTyping);
    return isFree && panels.findLast(({ section }) => !section.hidden) === this;
  }

  // `back` returns the focus to whatever opened the panel.
  open(back = null) {
    this.back = back;
    panels.push(...panels.splice(panels.indexOf(this), 1));
    this.show(true);
    this.section.scrollIntoView();
    this.section.focus({ preventScroll: true });
  }

  close() {
    const hadFocus = this.section.contains(document.activeElement) || document.activeElement === document.body;
    this.show(false);
    this.onClose();
    if (!hadFocus) document.activeElement.scrollIntoView({ block: "nearest" });
    else if (this.back) this.back();
    else this.opener?.focus();
  }

  show(isOpen) {
    this.section.hidden = !isOpen;
    if (this.opener) this.opener.parentNode.hidden = isOpen;
  }
}
