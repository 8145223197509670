/* exported colourOf, drawBands, drawLine, shown */

/** @typedef {[from: number, to: number, x: number, width: number]} Column */

/** Names that are colours get them; the others go round a palette. */
const NAMED_HUES = new Map([["red", 2], ["orange", 28], ["amber", 40], ["yellow", 50], ["green", 135], ["blue", 215]]);
const HUES = [210, 165, 280, 40, 320, 95, 245, 190];

/** A value as the trace would spell it. @param {Proposition} signal @param {number} value */
const shown = (signal, value) => signal.values?.[value] ?? String(value);

/** @param {Proposition} signal */
function colourOf(signal) {
  if (signal.derived) return "--derived";
  return signal.input ? "--input" : "--emitted";
}

/** An enum: a labelled band for each run of one value, and under it what was proposed instead.
 * @param {Pen} pen @param {Column[]} columns @param {Proposition} signal @param {Numbers} numbers
 * @param {Bits} flipped @param {number} top @param {number} height */
function drawBands(pen, columns, signal, numbers, flipped, top, height) {
  /** @param {(column: Column) => number} valueOf @param {number} y @param {number} thickness @param {boolean} isProposal */
  const draw = (valueOf, y, thickness, isProposal) => {
    for (let start = 0, end = 0; start < columns.length; start = end) {
      const value = valueOf(columns[start]);
      while (end < columns.length && valueOf(columns[end]) === value) end++;
      if (value < 0) continue;
      const x = Math.max(columns[start][2], 0);
      const width = Math.min(columns[end - 1][2] + columns[end - 1][3], pen.width) - x;
      const name = shown(signal, value);
      const hue = NAMED_HUES.get(name.toLowerCase()) ?? HUES[value % HUES.length];
      pen.box(isProposal ? "--flip" : `hsl(${hue} 70% 50%)`, isProposal && width < 4 ? 0.9 : 0.32, x, y, width > 4 ? width - 1 : Math.max(width, 1), thickness);
      pen.fitted(name, isProposal ? "--flip" : "--text", x, y + thickness - (isProposal ? 2.5 : 5), width - 1);
    }
  };
  draw(([from]) => numbers.emitted[from], top + 3, height - 19, false);
  draw(([from, to]) => {
    for (let step = from; step < to; step++) if (flipped.at(step)) return numbers.proposed[step];
    return -1;
  }, top + height - 15, 12, true);
}

/** A number: a line plot, with a mark at each proposed value that was changed.
 * @param {Pen} pen @param {Column[]} columns @param {Proposition} signal @param {Numbers} numbers
 * @param {Bits} flipped @param {number} top @param {number} height */
function drawLine(pen, columns, signal, { emitted, proposed, low, high }, flipped, top, height) {
  const colour = colourOf(signal);
  // Halving first keeps the difference of two huge floats finite.
  const share = (/** @type {number} */ value) => (value / 2 - low / 2) / (high / 2 - low / 2) || 0;
  // An infinite input is drawn just beyond the finite values.
  const y = (/** @type {number} */ value) => top + height - 8 - (height - 14) * Math.min(Math.max(share(value), -0.1), 1.1);
  for (const [from, to, x, width] of columns) {
    let [least, most, leastAsked, mostAsked] = [Infinity, -Infinity, Infinity, -Infinity];
    for (let step = from; step < to; step++) {
      [least, most] = [Math.min(least, emitted[step]), Math.max(most, emitted[step])];
      if (flipped.at(step)) [leastAsked, mostAsked] = [Math.min(leastAsked, proposed[step]), Math.max(mostAsked, proposed[step])];
    }
    if (leastAsked <= mostAsked) {
      const upper = y(Math.max(most, mostAsked));
      pen.box("--flip", 0.22, x, upper, Math.max(width, 1), y(Math.min(least, leastAsked)) - upper + 2);
      for (let dash = 0; dash < width; dash += 6) pen.box("--flip", 1, x + dash, y(mostAsked), Math.min(4, width - dash), y(leastAsked) - y(mostAsked) + 2);
    }
    const before = emitted[Math.max(from - 1, 0)];
    pen.box(colour, 1, x, y(most), Math.max(width, 1), y(least) - y(most) + 2);
    pen.box(colour, 1, x - 1, y(Math.max(before, emitted[from])), width > 2 ? 2 : 1, Math.abs(y(before) - y(emitted[from])) + 2);
  }
}
