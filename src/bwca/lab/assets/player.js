"use strict";
// Shows the scenes of a trace a step at a time. It knows no stage: elements carry data-since and data-lit.

const byId = (id) => document.getElementById(id);

function element(name, className, ...children) {
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const clamp = (value, most) => Math.max(0, Math.min(Math.trunc(value) || 0, most));

// Applies the largest whole number in the range that `apply` accepts, or else the lowest.
function largest(low, high, apply) {
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (apply(middle)) low = middle;
    else high = middle - 1;
  }
  apply(low);
}

class Player {
  constructor(onMove) {
    Object.assign(this, { onMove, scenes: [], links: [], scene: 0, step: 0, timer: null, shown: null });
    document.body.classList.add("playing");
    const actions = {
      rewind: () => this.go(this.step ? this.scene : this.scene - 1, 0),
      previous: () => this.back(),
      next: () => this.forward(),
      finish: () => this.go(this.step < this.lastStep ? this.scene : this.scene + 1, Infinity),
    };
    const byHand = (action) => () => {
      this.pause();
      action();
    };
    for (const [id, action] of Object.entries(actions)) byId(id).onclick = byHand(action);
    byId("slider").oninput = byHand(() => this.go(this.scene, byId("slider").valueAsNumber));
    byId("play").onclick = () => (this.timer ? this.pause() : this.play());
    byId("present").hidden = !document.fullscreenEnabled;
    byId("present").onclick = () => {
      if (document.fullscreenElement) document.exitFullscreen();
      else if (document.fullscreenEnabled) byId("stage").requestFullscreen();
      byId("present").blur();
    };
    this.keys = {
      ArrowRight: byHand(actions.next),
      ArrowLeft: byHand(actions.previous),
      PageDown: byHand(actions.next),
      PageUp: byHand(actions.previous),
      ShiftArrowRight: byHand(actions.finish),
      ShiftArrowLeft: byHand(actions.rewind),
      Home: byHand(() => this.go(0, 0)),
      End: byHand(() => this.go(Infinity, Infinity)),
      f: byId("present").onclick,
      " ": byId("play").onclick,
    };
    addEventListener("keydown", (event) => this.press(event));
    new ResizeObserver(() => requestAnimationFrame(() => this.fit())).observe(byId("stage"));
  }

  get lastStep() {
    return this.scenes[this.scene]?.querySelector(".captions").children.length ?? 0;
  }

  get atEnd() {
    return this.scene === this.scenes.length - 1 && this.step === this.lastStep;
  }

  press(event) {
    const action = this.keys[(event.shiftKey ? "Shift" : "") + event.key];
    const takers = `textarea, select, input:not(#slider)${event.key === " " ? ", button" : ""}`;
    if (!action || event.ctrlKey || event.altKey || event.metaKey || !byId("stage").clientWidth) return;
    if (event.target.matches(takers)) return;
    event.preventDefault();
    action();
  }

  // Takes in the scenes that are now in the page.
  load() {
    this.scenes = [...document.querySelectorAll(".scene")];
    this.links = [];
    const groups = [...document.querySelectorAll(".chapter")].map((chapter) => {
      const first = chapter.firstElementChild;
      const links = [...chapter.children].map((scene) => {
        const link = element("button", "", scene.dataset.title);
        const number = this.links.push(link) - 1;
        link.onclick = (event) => {
          this.pause();
          this.go(number, 0);
          if (event.detail) link.blur(); // after a click, Space is for playing
        };
        return link;
      });
      const name = element("span", "", first.dataset.chapter);
      return element("div", first.matches(".back") ? "back" : "", name, element("div", "", ...links));
    });
    const turn = groups.findIndex((group) => group.matches(".back"));
    groups.splice(turn, 0, element("h3", "", "The way back"));
    byId("outline").replaceChildren(element("h3", "", "Compressing"), ...groups);
  }

  go(scene, step) {
    if (!this.scenes.length) return;
    this.scene = clamp(scene, this.scenes.length - 1);
    this.step = clamp(step, this.lastStep);
    const current = this.scenes[this.scene];
    for (const part of current.querySelectorAll("[data-since], [data-lit]")) {
      part.classList.toggle("later", Number(part.dataset.since) > this.step);
      part.classList.toggle("lit", ` ${part.dataset.lit} `.includes(` ${this.step} `));
    }
    const hint = this.atEnd ? "The end." : this.lastStep ? "Press → to step, or play." : "Press → to go on.";
    const caption = current.querySelector(".captions").children[this.step - 1];
    byId("caption").textContent = caption?.textContent ?? hint;
    byId("caption").classList.toggle("hint", !caption);
    byId("counter").textContent = `${this.step} / ${this.lastStep}`;
    Object.assign(byId("slider"), { max: this.lastStep, value: this.step });
    if (current !== this.shown) {
      this.shown?.classList.remove("current");
      this.shown = current;
      current.classList.add("current");
      this.links.forEach((link, number) => link.setAttribute("aria-current", number === this.scene));
      this.reveal(this.links[this.scene], byId("outline"));
      this.fit();
    }
    this.follow();
    this.onMove();
  }

  // Gives the figures the largest type at which they fit, packing them closer if that is what it takes.
  // Failing that, each one scrolls by itself, and all stay in view together.
  fit() {
    const box = this.shown?.querySelector(".figures");
    if (!box?.clientWidth) return;
    const drawings = [...box.querySelectorAll(".drawing")];
    const lowEnough = () => box.scrollHeight <= box.clientHeight;
    const narrowEnough = () => drawings.every((part) => part.scrollWidth <= part.clientWidth);
    const fits = (size) => {
      box.style.fontSize = `${size}px`;
      return lowEnough() && narrowEnough();
    };
    const smallest = Number(getComputedStyle(box).getPropertyValue("--smallest"));
    this.shown.classList.remove("dense", "narrow", "crowded", "abreast");
    if (!fits(smallest + 2)) this.shown.classList.add("dense");
    if (!fits(smallest) && !narrowEnough()) this.shown.classList.add("narrow");
    if (fits(smallest)) {
      largest(smallest, Math.max(18, Math.round(box.clientWidth / 30)), fits);
      return;
    }
    const tall = drawings.filter((part) => part.clientHeight > box.clientHeight / 2);
    this.shown.classList.toggle("abreast", tall.length > 1);
    this.shown.classList.add("crowded");
    largest(12, Math.floor(box.clientHeight / 10), (tens) => {
      box.style.setProperty("--room", `${10 * tens}px`);
      return lowEnough();
    });
  }

  follow() {
    for (const drawing of this.shown.querySelectorAll(".drawing")) {
      const lit = drawing.querySelector("td.lit, g.lit:not(.edge)") ?? drawing.querySelector("tr.lit > *");
      if (lit) this.reveal(lit, drawing);
    }
  }

  // Scrolls only that box, where scrollIntoView would move the page and the notebook around it too.
  reveal(part, box) {
    const inner = part.getBoundingClientRect();
    const outer = box.getBoundingClientRect();
    const shift = (start, end, margin) =>
      Math.min(0, inner[start] - outer[start] - margin) || Math.max(0, inner[end] - outer[end] + margin);
    box.scrollBy(shift("left", "right", outer.width / 4), shift("top", "bottom", outer.height / 4));
  }

  forward() {
    if (this.step < this.lastStep) this.go(this.scene, this.step + 1);
    else if (!this.atEnd) this.go(this.scene + 1, 0);
  }

  back() {
    if (this.step) this.go(this.scene, this.step - 1);
    else if (this.scene) this.go(this.scene - 1, Infinity);
  }

  play() {
    if (this.atEnd) this.go(0, 0);
    byId("play").setAttribute("aria-pressed", true);
    const tick = () => {
      this.forward();
      this.timer = setTimeout(tick, byId("pace").value);
      if (this.atEnd) this.pause();
    };
    tick();
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = null;
    byId("play").setAttribute("aria-pressed", false);
  }
}

// The view lives after the # of the address. Browsers ration changes to it, so quick steps share one.
const address = {
  timer: null,
  read: () => new URLSearchParams(location.hash.slice(1)),
  of: (fields) => `${location.href.split("#")[0]}#${new URLSearchParams(fields)}`,
  write(fields) {
    clearTimeout(this.timer);
    if (location.protocol === "about:") return; // a notebook's frame has no address
    this.timer = setTimeout(() => history.replaceState(null, "", this.of(fields)), 150);
  },
};
