/* global byId, format, make, Pen, colourOf, drawBands, drawLine */
/* exported Waves */

/** A signal, a component's heading, or a family's heading with all its signals.
 * @typedef {{ component: Component, proposition?: number, family?: number[], top: number, height: number }} Row */

const ROW_HEIGHT = 28;
const HEADING_HEIGHT = 22;
const ENUM_HEIGHT = 38;
const NUMBER_HEIGHT = 58;
/** A larger family starts folded. */
const MOST_UNFOLDED = 4;
const FEWEST_STEPS = 8;

/** The waveforms. Only what is in view is drawn, so the size of the trace does not matter. */
class Waves {
  /** @param {Trace} trace @param {(step: number) => void} onSelect */
  constructor(trace, onSelect) {
    this.trace = trace;
    /** @type {Row[]} */
    this.rows = [];
    this.families = Map.groupBy(trace.data.components, ({ family, name }) => family ?? name);
    this.folded = new Set([...this.families].filter(([, members]) => members.length > MOST_UNFOLDED).map(([name]) => name));
    /** The changes in each family at each step, once it has been drawn. @type {Map<string, Uint32Array>} */
    this.familyFlips = new Map();
    /** @type {(proposition: Proposition, component: Component) => boolean} */
    this.isWanted = () => true;
    this.isFiltered = false;
    this.first = 0;
    this.span = Math.max(Math.min(trace.steps, 120), 1);
    this.selected = -1;
    this.isDrawPending = false;
    this.listen(onSelect);
  }

  /** What a filter finds is shown even in a folded family. */
  showRows() {
    const { propositions } = this.trace.data;
    let top = 0;
    this.rows = [];
    /** @param {Omit<Row, "top">} row */
    const add = (row) => this.rows.push({ ...row, top: (top += row.height) - row.height });
    for (const [name, members] of this.families) {
      const shown = members.map((component) => component.propositions.filter((index) => this.isWanted(propositions[index], component)));
      if (members[0].family && !this.isFiltered) add({ component: members[0], family: shown.flat(), height: HEADING_HEIGHT });
      if (this.folded.has(name) && !this.isFiltered) continue;
      members.forEach((component, member) => {
        if (shown[member].length) add({ component, height: HEADING_HEIGHT });
        for (const proposition of shown[member]) {
          const { values, emitted } = propositions[proposition];
          add({ component, proposition, height: values ? ENUM_HEIGHT : emitted === undefined ? ROW_HEIGHT : NUMBER_HEIGHT });
        }
      });
    }
    byId("extent").style.height = byId("window").style.height = `${Math.max(top, ROW_HEIGHT)}px`;
    this.redraw();
  }

  /** @param {number} first @param {number} span */
  setView(first, span) {
    this.span = Math.max(Math.min(Math.max(span, FEWEST_STEPS), this.trace.steps), 1);
    this.first = Math.max(Math.min(first, this.trace.steps - this.span), 0);
    this.redraw();
  }

  /** @param {number} factor @param {number} [fixedStep] by default the selection, if that is in view */
  zoom(factor, fixedStep = this.isInView(this.selected) ? this.selected + 0.5 : this.first + this.span / 2) {
    const span = Math.min(Math.max(this.span / factor, FEWEST_STEPS), this.trace.steps);
    this.setView(fixedStep - ((fixedStep - this.first) * span) / this.span, span);
  }

  /** @param {number} step */
  isInView(step) {
    return step >= this.first && step + 1 <= this.first + this.span;
  }

  /** Brings a step, and one of its flips, into view. @param {number} step */
  reveal(step) {
    const span = Math.min(this.span, byId("waves").clientWidth / 3);
    if (span < this.span || !this.isInView(step)) this.setView(step + 0.5 - span / 2, span);
    const scroller = byId("scroller");
    const flipped = this.rows.filter((row) => row.proposition !== undefined && this.trace.flipped[row.proposition].at(step));
    const isVisible = (/** @type {Row} */ row) =>
      row.top >= scroller.scrollTop && row.top + row.height <= scroller.scrollTop + scroller.clientHeight;
    if (flipped.length && !flipped.some(isVisible)) scroller.scrollTop = flipped[0].top - scroller.clientHeight / 2;
  }

  /** @param {(step: number) => void} onSelect */
  listen(onSelect) {
    const [waves, overview] = [byId("waves"), byId("overview")];
    const stepAt = (/** @type {number} */ x) => this.first + (x / waves.clientWidth) * this.span;
    let drag = { x: 0, first: 0, hasMoved: false };
    waves.addEventListener("pointerdown", (event) => {
      drag = { x: event.offsetX, first: this.first, hasMoved: false };
      waves.setPointerCapture(event.pointerId);
    });
    waves.addEventListener("pointermove", (event) => {
      if (!waves.hasPointerCapture(event.pointerId)) return;
      drag.hasMoved ||= Math.abs(event.offsetX - drag.x) > 3;
      if (drag.hasMoved) this.setView(drag.first + stepAt(drag.x) - stepAt(event.offsetX), this.span);
    });
    waves.addEventListener("click", ({ offsetX, offsetY }) => {
      if (drag.hasMoved || !this.trace.steps) return;
      // A flip can be thinner than a pixel, so a click near one means that one.
      const y = offsetY + byId("scroller").scrollTop;
      const proposition = this.rows.find((row) => y < row.top + row.height)?.proposition;
      const flips = proposition === undefined ? this.trace.corrected : this.trace.flipped[proposition];
      const step = Math.min(Math.floor(stepAt(offsetX)), this.trace.steps - 1);
      for (let distance = 0; distance <= stepAt(4) - this.first; distance++) {
        for (const near of [step - distance, step + distance]) if (flips.at(near)) return onSelect(near);
      }
      onSelect(step);
    });
    waves.addEventListener("wheel", (event) => {
      if (event.ctrlKey || event.metaKey) this.zoom(Math.exp(-event.deltaY / 300), stepAt(event.offsetX));
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.setView(stepAt(event.deltaX), this.span);
      else return;
      event.preventDefault();
    }, { passive: false });
    for (const type of /** @type {const} */ (["pointerdown", "pointermove"])) {
      overview.addEventListener(type, (event) => {
        if (event.buttons) this.setView((event.offsetX / overview.clientWidth) * this.trace.steps - this.span / 2, this.span);
      });
    }
    byId("scroller").addEventListener("scroll", () => this.redraw());
    new ResizeObserver(() => this.redraw()).observe(waves);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redraw());
  }

  redraw() {
    if (this.isDrawPending) return;
    this.isDrawPending = true;
    requestAnimationFrame(() => {
      this.isDrawPending = false;
      this.drawOverview(new Pen("overview"));
      this.drawRuler(new Pen("ruler"));
      this.drawRows(new Pen("waves"));
      const last = Math.min(Math.ceil(this.first + this.span), this.trace.steps);
      byId("range").textContent = last ? `Steps ${format(Math.floor(this.first) + 1)}–${format(last)}` : "No steps";
    });
  }

  /** @param {Pen} pen @param {number} step */
  x(pen, step) {
    return ((step - this.first) * pen.width) / this.span;
  }

  /** The steps in view, in runs at least a pixel wide.
   * @param {Pen} pen @returns {Generator<[number, number, number, number]>} from, to, x, width */
  *columns(pen, first = this.first, span = this.span) {
    const stride = Math.ceil(span / pen.width);
    for (let from = Math.floor(first / stride) * stride; from < Math.min(first + span, this.trace.steps); from += stride) {
      const to = Math.min(from + stride, this.trace.steps);
      const [left, right] = [from, to].map((step) => Math.round(((step - first) * pen.width) / span));
      yield [from, to, left, right - left];
    }
  }

  /** @param {Pen} pen */
  drawOverview(pen) {
    const { steps, corrected } = this.trace;
    const columns = [...this.columns(pen, 0, steps || 1)].map(([from, to, x, width]) => [corrected.count(from, to), x, width]);
    const most = Math.max(...columns.map(([count]) => count));
    const [left, width] = [this.first, this.span].map((step) => (step / (steps || 1)) * pen.width);
    pen.box("--emitted", 0.12, left, 0, Math.max(width, 3), pen.height);
    for (const [count, x, width] of columns.filter(([count]) => count)) {
      const height = 3 + (13 * count) / most;
      pen.box("--flip", 0.85, x + Math.max(width - 5, 0) / 2, pen.height - height, Math.min(Math.max(width, 1), 5), height);
    }
    for (const edge of [left, left + Math.max(width, 3) - 1]) pen.box("--emitted", 0.8, edge, 0, 1, pen.height);
  }

  /** The steps that get a number: round ones, with room between them. @param {Pen} pen */
  ticks(pen) {
    const least = ((16 + 8 * format(Math.ceil(this.first + this.span)).length) * this.span) / pen.width;
    const power = 10 ** Math.max(Math.floor(Math.log10(least)), 0);
    const gap = [1, 2, 5, 10].map((factor) => factor * power).find((gap) => gap >= least) ?? power;
    const first = Math.ceil((Math.floor(this.first) + 1) / gap) * gap;
    return Array.from({ length: Math.ceil(this.span / gap) + 1 }, (_, i) => first + i * gap - 1).filter((step) => step < this.trace.steps);
  }

  /** @param {Pen} pen */
  drawRuler(pen) {
    this.drawSelection(pen);
    for (const step of this.ticks(pen)) pen.label(format(step + 1), this.x(pen, step + 0.5), 17);
  }

  /** @param {Pen} pen */
  drawSelection(pen) {
    if (this.selected >= 0) pen.box("--text", 0.09, this.x(pen, this.selected), 0, Math.max(pen.width / this.span, 2), pen.height);
  }

  /** @param {Pen} pen */
  drawRows(pen) {
    const scroll = byId("scroller").scrollTop;
    const rows = this.rows.filter((row) => row.top + row.height > scroll && row.top < scroll + pen.height);
    for (const step of this.ticks(pen)) pen.box("--line", 0.6, Math.round(this.x(pen, step)), 0, 1, pen.height);
    for (const [step] of this.trace.data.episodes) if (step && this.isInView(step)) pen.box("--text", 0.5, Math.round(this.x(pen, step)), 0, 1, pen.height);
    const labels = rows.map(({ component, proposition: index, family, top, height }) => {
      let label = make("div", "component", make("span", "", component.name));
      if (index === undefined) {
        pen.box("--band", 1, 0, top - scroll, pen.width, height);
        if (family) label = this.drawFamily(pen, component.family ?? "", family, top - scroll);
      } else {
        const [signal, numbers] = [this.trace.data.propositions[index], this.trace.numbers[index]];
        const { flips } = signal;
        const role = signal.input ? "input" : signal.derived && "derived";
        const name = component.family ? signal.name.slice(component.name.length + 1) : signal.name;
        const remark = role ? make("small", "faint", role) : make("small", "", flips ? format(flips) : "");
        label = make("div", "", make("span", "", name), remark);
        label.title = `${signal.name}: ${role || `${format(flips)} flips`}`;
        const plot = signal.values ? drawBands : drawLine;
        if (numbers) plot(pen, [...this.columns(pen)], signal, numbers, this.trace.flipped[index], top - scroll, height);
        else this.drawWave(pen, index, top - scroll);
        if (numbers && !signal.values) {
          const ends = [numbers.low, numbers.high].map((end) => end.toLocaleString("en-US", { maximumFractionDigits: signal.places ?? 3 }));
          const range = numbers.low === numbers.high ? ends[0] : ends.join(" to ");
          label.firstElementChild?.append(make("small", "range", range));
          // The label cuts a long range off.
          label.title += `, ${range}`;
        }
      }
      Object.assign(label.style, { top: `${top - scroll}px`, height: `${height}px` });
      return label;
    });
    byId("labels").replaceChildren(...labels);
    this.drawSelection(pen);
    if (!this.rows.length) pen.label("No signal matches", pen.width / 2, 18);
  }

  /** Draws how many of a family's signals were changed at each step, and returns its label, which folds it.
   * @param {Pen} pen @param {string} name @param {number[]} signals @param {number} top */
  drawFamily(pen, name, signals, top) {
    let flips = this.familyFlips.get(name);
    if (!flips) {
      this.familyFlips.set(name, (flips = new Uint32Array(this.trace.steps)));
      for (const index of signals.filter((index) => this.trace.data.propositions[index].flips)) {
        for (const step of this.trace.corrections) flips[step] += this.trace.flipped[index].at(step);
      }
    }
    const most = flips.reduce((a, b) => Math.max(a, b), 1);
    for (const [from, to, x, width] of this.columns(pen)) {
      const count = flips.subarray(from, to).reduce((a, b) => Math.max(a, b), 0);
      const height = count && 3 + ((HEADING_HEIGHT - 7) * count) / most;
      pen.box("--flip", 0.7, x, top + HEADING_HEIGHT - 2 - height, width > 4 ? width - 1 : Math.max(width, 1), height);
    }
    const members = format(this.families.get(name)?.length ?? 0);
    const button = make("button", "link", `${this.folded.has(name) ? "▸" : "▾"} ${name} × ${members}`);
    button.ariaExpanded = String(!this.folded.has(name));
    button.addEventListener("click", () => {
      if (!this.folded.delete(name)) this.folded.add(name);
      this.showRows();
    });
    return make("div", "component family", button);
  }

  /** @param {Pen} pen @param {number} index @param {number} top */
  drawWave(pen, index, top) {
    const [emitted, flipped] = [this.trace.emitted[index], this.trace.flipped[index]];
    const colour = colourOf(this.trace.data.propositions[index]);
    const [high, low] = [top + 6, top + ROW_HEIGHT - 8];
    const isDetailed = pen.width / this.span >= 3;
    for (const [from, to, x, width] of this.columns(pen)) {
      const [share, flips] = [emitted.count(from, to) / (to - from), flipped.count(from, to)];
      pen.box(colour, share * (isDetailed ? 0.13 : 0.55), x, high, width, low - high);
      if (share > 0) pen.box(colour, 1, x, high, width, 2);
      if (share < 1) pen.box(colour, 1, x, low, width, 2);
      if (!isDetailed) {
        if (flips) pen.box("--flip", 0.4 + (0.6 * flips) / (to - from), x, top + 2, Math.max(width, 2), ROW_HEIGHT / 2 - 4);
        continue;
      }
      if (from > 0 && emitted.at(from - 1) !== share) pen.box(colour, 1, x - 1, high, 2, low - high + 2);
      if (flips) {
        pen.box("--flip", 0.22, x, top + 2, width, ROW_HEIGHT - 4);
        for (let dash = 0; dash < width; dash += 6) pen.box("--flip", 1, x + dash, share ? low : high, Math.min(4, width - dash), 2);
      }
    }
  }
}
