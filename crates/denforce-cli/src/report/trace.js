"use strict";
/* exported Trace */

/**
 * @typedef {{
 *   name: string, input: boolean, derived?: boolean, cost: number, flips: number, spent: number,
 *   emitted?: string, proposed?: string, step?: number, places?: number, values?: string[], costs?: ?number[],
 *   paid?: number[],
 * }} Proposition
 * @typedef {{ emitted: Float64Array, proposed: Float64Array, low: number, high: number }} Numbers
 * @typedef {{ name: string, family: ?string, propositions: number[] }} Component
 * @typedef {{ name: string, formula: string, assumption: boolean, instances: number, corrections: number }} Template
 * @typedef {{ name: string, formula: string, template: number }} Rule
 * @typedef {{
 *   trace: string, algorithm: string, failure: ?string, waiting: string[],
 *   stats: { events: number, corrected: number, flips: number, cost: number, messages?: number },
 *   propositions: Proposition[], components: Component[], templates: Template[], rules: Rule[],
 *   episodes: [number, string | number][],
 *   steps: number, proposed: string, flipped: string, reasons: string,
 * }} Data
 */

const ONES_IN_BYTE = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll("0", "").length);

/** @param {string} base64 */
function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/** The values of a signal that is not Boolean. @param {Proposition} signal @param {Bits} flipped @returns {Numbers} */
function numbersOf(signal, flipped) {
  const [emitted, changed] = [signal.emitted, signal.proposed].map((base64) => new Float64Array(decoded(base64 ?? "").buffer));
  let changes = 0;
  const proposed = emitted.map((value, step) => (flipped.at(step) ? changed[changes++] : value));
  let low = Infinity;
  let high = -Infinity;
  for (const values of [emitted, proposed]) {
    for (const value of values.filter(Number.isFinite)) {
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return low <= high ? { emitted, proposed, low, high } : { emitted, proposed, low: 0, high: 0 };
}

/** One bit for each step, counted from 0. */
class Bits {
  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.bytes = bytes;
  }

  /** @param {number} step */
  at(step) {
    return (this.bytes[step >> 3] >> (step & 7)) & 1;
  }

  /** The ones from step `from` up to, but not including, `to`.
   * @param {number} from @param {number} to */
  count(from, to) {
    let ones = 0;
    for (; from < to && from & 7; from++) ones += this.at(from);
    for (; from + 8 <= to; from += 8) ones += ONES_IN_BYTE[this.bytes[from >> 3]];
    for (; from < to; from++) ones += this.at(from);
    return ones;
  }
}

/** The recorded part of a run. */
class Trace {
  /** @param {Data} data */
  constructor(data) {
    const [proposed, flipped, reasons] = [data.proposed, data.flipped, data.reasons].map(decoded);
    const stride = Math.ceil(data.steps / 8);
    /** @param {Uint8Array} all */
    const planes = (all) => data.propositions.map((_, i) => new Bits(all.subarray(i * stride, (i + 1) * stride)));
    this.data = data;
    this.steps = data.steps;
    this.reasons = reasons;
    this.flipped = planes(flipped);
    this.emitted = planes(proposed.map((byte, i) => byte ^ flipped[i]));
    this.numbers = data.propositions.map((signal, i) => (signal.emitted === undefined ? null : numbersOf(signal, this.flipped[i])));
    this.corrected = new Bits(new Uint8Array(stride));
    for (let i = 0; i < flipped.length; i++) this.corrected.bytes[i % stride] |= flipped[i];

    /** The corrected steps, and where the rules of each start in `reasons`. @type {number[]} */
    this.corrections = [];
    this.reasonStarts = [0];
    for (let step = 0; step < this.steps; step++) if (this.corrected.at(step)) this.corrections.push(step);
    reasons.forEach((byte, i) => byte === 0 && this.reasonStarts.push(i + 1));
  }

  /** A signal's emitted or derived value. @param {number} index @param {number} step */
  value(index, step) {
    return this.numbers[index]?.emitted[step] ?? this.emitted[index].at(step);
  }

  /** What was proposed and emitted for a signal at a step, and what the change cost.
   * @param {number} index @param {number} step */
  change(index, step) {
    const [signal, numbers] = [this.data.propositions[index], this.numbers[index]];
    const to = this.value(index, step);
    const from = numbers ? numbers.proposed[step] : to ^ this.flipped[index].at(step);
    if (signal.paid) return { signal, from, to, cost: signal.paid[this.flipped[index].count(0, step)] };
    return { signal, from, to, cost: signal.costs?.[to] ?? signal.cost * (signal.step ? Math.round(Math.abs(to - from) / signal.step) : 1) };
  }

  /** How many corrections come before a step. @param {number} step */
  correctionsBefore(step) {
    return this.corrected.count(0, Math.min(step, this.steps));
  }

  /** The indices of the rules behind the n-th correction. @param {number} correction */
  rulesOf(correction) {
    const rules = [];
    for (let i = this.reasonStarts[correction], number = 0, shift = 0; this.reasons[i]; i++) {
      number |= (this.reasons[i] & 0x7f) << shift;
      shift += 7;
      if (this.reasons[i] < 0x80) {
        rules.push(number - 1);
        number = shift = 0;
      }
    }
    return rules;
  }
}
