/* global Trace, Waves, byId, format, make, shown */

/** Longer lists are cut, and say so. */
const MOST_LISTED = 100;

/** @type {Data} */
const data = JSON.parse(byId("data").textContent ?? "");
const trace = new Trace(data);
const waves = new Waves(trace, select);

/** @param {number} number @param {string} noun */
const count = (number, noun) => `${format(number)} ${noun}${number === 1 ? "" : "s"}`;
/** @param {string} id */
const input = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @template T @param {T[]} items @param {(item: T) => HTMLElement} show */
function listed(items, show) {
  const rest = items.length - MOST_LISTED;
  return [...items.slice(0, MOST_LISTED).map(show), ...(rest > 0 ? [make("p", "faint", `${format(rest)} more are left out.`)] : [])];
}

function showSummary() {
  const { events, corrected, flips, cost, messages } = data.stats;
  document.title = `${data.trace} · denforce report`;
  byId("title").textContent = data.trace;
  const [rules, assumptions] = [false, true].map((kind) => data.templates.reduce((sum, { assumption, instances }) => sum + (assumption === kind ? instances : 0), 0));
  const parts = [count(data.components.length, "component"), count(rules, "rule")];
  if (assumptions > 0) parts.push(count(assumptions, "assumption"));
  parts.push(`${data.algorithm} algorithm`);
  byId("subtitle").textContent = `denforce report · ${parts.join(" · ")}`;
  const totals = Object.entries({ Steps: events, Corrected: corrected, Flips: flips, Cost: cost, Messages: messages });
  for (const [name, value] of totals) {
    if (value !== undefined) byId("totals").append(make("div", "", make("dt", "", name), make("dd", "", format(value))));
  }
  byId("derived-key").hidden = !data.propositions.some(({ derived }) => derived);
  const moreWaiting = data.waiting.length > MOST_LISTED ? ` and ${format(data.waiting.length - MOST_LISTED)} more` : "";
  const notices = [
    data.failure && `The run stopped early. ${data.failure}`,
    data.steps < events &&
      `To keep this page small, the waveforms end at step ${format(data.steps)}. Left out: ${count(events - data.steps, "step")}, ` +
        `with ${count(corrected - trace.corrections.length, "correction")}. The totals cover the whole trace, and --log lists every correction.`,
    data.waiting.length && `Still waiting at the end of the trace: ${data.waiting.slice(0, MOST_LISTED).join(", ")}${moreWaiting}`,
  ];
  for (const text of notices) if (text) byId("notices").append(make("p", "notice", text));
}

/** A table with the largest first number on top, and a bar for it.
 * @param {string} id @param {string[]} headings
 * @param {{ name: string, about: string, numbers: number[], hint: string, act?: () => void }[]} rows */
function showTable(id, headings, rows) {
  rows.sort((a, b) => b.numbers[0] - a.numbers[0]);
  const body = rows.slice(0, MOST_LISTED).map(({ name, about, numbers, hint, act }) => {
    const button = Object.assign(make("button", "link", name), { disabled: !act, onclick: act, title: act ? hint : "" });
    const fill = make("div", "");
    fill.style.width = `${(100 * numbers[0]) / (rows[0].numbers[0] || 1)}%`;
    const cells = numbers.map((number) => make("td", "", format(number)));
    return make("tr", "", make("td", "", button, make("code", "", about)), make("td", "", make("div", "bar", fill)), ...cells);
  });
  byId(id).append(make("tr", "", ...headings.map((heading) => make("th", "", heading))), ...body);
  const rest = rows.slice(MOST_LISTED);
  const total = rest.reduce((sum, row) => sum + row.numbers[0], 0);
  if (rest.length) byId(id).after(make("p", "faint", `${format(rest.length)} more are left out, with ${format(total)} ${headings[2].toLowerCase()} in all.`));
}

function showTotals() {
  const rules = data.templates.map((rule, index) => ({
    name: rule.name + (rule.instances > 1 ? ` × ${format(rule.instances)}` : "") + (rule.assumption ? " (assumption)" : ""),
    about: rule.formula,
    numbers: [rule.corrections],
    hint: "Go to the next correction for this rule",
    act: rule.corrections ? () => nextFor(index) : undefined,
  }));
  showTable("by-rule", ["Rule", "", "Corrections"], rules);
  const components = [...waves.families].map(([name, members]) => {
    const flipped = members.flatMap(({ propositions }) => propositions).map((index) => data.propositions[index]).filter(({ flips }) => flips);
    const act = () => {
      input("filter").value = input("filter").value === name ? "" : name;
      filterRows();
      byId("scope").scrollIntoView({ block: "nearest" });
    };
    const numbers = flipped.reduce(([flips, cost], p) => [flips + p.flips, cost + p.spent], [0, 0]);
    const most = flipped.toSorted((a, b) => b.flips - a.flips).slice(0, 8).map((p) => `${p.name} ×${format(p.flips)}`);
    const about = most.join(", ") + (flipped.length > most.length ? ` and ${format(flipped.length - most.length)} more` : "");
    return { name: name + (members[0].family ? ` × ${format(members.length)}` : ""), about, numbers, hint: "Filter the waveforms", act };
  });
  showTable("by-component", ["Component", "", "Flips", "Cost"], components);
}

/** @param {number} step */
function select(step) {
  const before = trace.correctionsBefore(step);
  const flips = data.propositions.flatMap((_, index) => (trace.flipped[index].at(step) ? [trace.change(index, step)] : []));
  const episode = data.episodes.findLast(([first]) => first <= step);
  const title = episode ? `Step ${format(step - episode[0] + 1)} of episode ${episode[1]}` : `Step ${format(step + 1)}`;
  const cost = flips.reduce((sum, flip) => sum + flip.cost, 0);
  const summary = flips.length
    ? `Correction ${format(before + 1)} of ${format(data.stats.corrected)} · cost ${format(cost)}`
    : "The proposed event was safe, and was emitted unchanged.";
  byId("detail").replaceChildren(make("h2", "", title), make("p", "faint", summary));
  if (flips.length) {
    byId("detail").append(
      make("h3", "", "Flipped"),
      ...listed(flips, ({ signal, from, to, cost }) =>
        make("div", "flip", make("code", "", signal.name), make("span", "faint", make("b", "", `${shown(signal, from)} → ${shown(signal, to)}`), ` · cost ${format(cost)}`))),
      make("h3", "", "Because of"),
      ...listed(trace.rulesOf(before), (rule) => make("div", "reason", make("b", "", data.rules[rule].name), make("code", "", data.rules[rule].formula))),
    );
  }
  showDerived(step);
  input("previous").disabled = before === 0;
  input("next").disabled = trace.correctionsBefore(step + 1) === trace.corrections.length;
  waves.selected = step;
  waves.redraw();
}

/** No trace has the derived signals, so only here can their exact values be read. @param {number} step */
function showDerived(step) {
  const derived = [...data.propositions.entries()].filter(([, signal]) => signal.derived);
  if (!derived.length) return;
  byId("detail").append(
    make("h3", "", "Derived"),
    ...listed(derived, ([index, signal]) => make("div", "value", make("code", "", signal.name), make("span", "", shown(signal, trace.value(index, step))))),
  );
}

/** @param {number | undefined} step */
function jumpTo(step) {
  if (step === undefined) return;
  select(step);
  waves.reveal(step);
}

/** The next correction that a rule is behind, going round at the end. @param {number} rule */
function nextFor(rule) {
  const start = trace.correctionsBefore(waves.selected + 1);
  const wrapped = (/** @type {number} */ offset) => (start + offset) % trace.corrections.length;
  const offset = trace.corrections.findIndex((_, offset) => trace.rulesOf(wrapped(offset)).some((instance) => data.rules[instance].template === rule));
  if (offset >= 0) jumpTo(trace.corrections[wrapped(offset)]);
  byId("scope").scrollIntoView({ block: "nearest" });
}

function filterRows() {
  const wanted = input("filter").value.trim().toLowerCase();
  waves.isFiltered = wanted !== "" || input("only-flipped").checked;
  waves.isWanted = (proposition, component) =>
    (proposition.flips > 0 || !input("only-flipped").checked) && [proposition, component].some(({ name }) => name.toLowerCase().includes(wanted));
  waves.showRows();
}

/** Buttons, each with its keys. @type {[string, string, () => void][]} */
const commands = [
  ["previous", "p", () => jumpTo(trace.corrections[trace.correctionsBefore(waves.selected) - 1])],
  ["next", "n", () => jumpTo(trace.corrections[trace.correctionsBefore(waves.selected + 1)])],
  ["zoom-in", "+=", () => waves.zoom(2)],
  ["zoom-out", "-", () => waves.zoom(0.5)],
  ["fit", "0", () => waves.setView(0, trace.steps)],
];
for (const [id, keys, act] of commands) {
  byId(id).addEventListener("click", act);
  addEventListener("keydown", (event) => {
    if (keys.includes(event.key) && !event.ctrlKey && !event.metaKey && !(event.target instanceof HTMLInputElement)) act();
  });
}
byId("go").addEventListener("change", () => {
  const step = Math.round(input("go").valueAsNumber);
  if (trace.steps && !Number.isNaN(step)) jumpTo(Math.min(Math.max(step, 1), trace.steps) - 1);
});
for (const id of ["filter", "only-flipped"]) byId(id).addEventListener("input", filterRows);

showSummary();
showTotals();
filterRows();
if (trace.corrections.length) {
  jumpTo(trace.corrections[0]);
} else {
  input("previous").disabled = input("next").disabled = true;
  const text = data.stats.corrected ? "All of them come after the steps shown here." : "Every proposed event was safe.";
  byId("detail").append(make("h2", "", data.stats.corrected ? "No corrections in view" : "No corrections"), make("p", "faint", text));
}
