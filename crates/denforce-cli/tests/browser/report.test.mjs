// The HTML report in headless Chromium. DENFORCE names the binary, and CHROMIUM the browser.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const root = resolve(import.meta.dirname, "../../../..");
const binary = process.env.DENFORCE ?? join(root, "target/debug/denforce");
const executablePath = process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
const browser = await chromium.launch({ executablePath });
const scratch = mkdtempSync(join(tmpdir(), "denforce-report-"));
after(() => browser.close().then(() => rmSync(scratch, { recursive: true })));

function file(name, text) {
  writeFileSync(join(scratch, name), text);
  return join(scratch, name);
}

/** Opens the report of a run. The test fails if the page throws or fetches anything. */
async function report(context, ...args) {
  const path = join(scratch, "report.html");
  execFileSync(binary, ["run", ...args, "--report", path], { stdio: "ignore" });
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, offline: true });
  const problems = [];
  page.on("pageerror", (error) => problems.push(error));
  page.on("request", (request) => request.isNavigationRequest() || problems.push(request.url()));
  context.after(() => page.close().then(() => assert.deepEqual(problems, [])));
  await page.goto(pathToFileURL(path).href);
  return page;
}

const shows = (page, selector, text) => page.locator(selector, { hasText: text }).first().waitFor({ timeout: 20_000 });

test("corrections can be stepped through, selected and zoomed", async (context) => {
  const page = await report(context, join(root, "examples/crossing/spec.toml"), join(root, "examples/crossing/trace.csv"));
  await shows(page, "#totals", /Steps28Corrected5Flips9Cost13/);
  await shows(page, "#detail", /Step 9.*cost 1.*green_side1 → 0.*no_conflict/);
  await shows(page, "#by-rule tr:nth-child(2)", /main_amber.*3$/);
  await shows(page, "#by-component tr:nth-child(2)", /main.*59$/);
  await page.click("#next");
  await shows(page, "#detail", /Step 12.*main_amber/);

  const { width } = await page.locator("#waves").boundingBox();
  const [x, y] = [(width * 22.5) / 28, 22 + 28 + 14];
  await page.click("#waves", { position: { x, y } });
  await shows(page, "#detail", /Step 23.*cost 4.*green_main1 → 0.*side_served/);
  const [red, , blue] = await page.evaluate(([x, y]) => [...document.getElementById("waves").getContext("2d").getImageData(x, y, 1, 1).data], [x, y]);
  assert.ok(red > blue + 50, "the flip is marked");

  await page.click("#zoom-in");
  await shows(page, "#range", "Steps 12–26");
  await page.keyboard.press("0");
  await shows(page, "#range", "Steps 1–28");
  await page.fill("#filter", "amber_s");
  await shows(page, "#labels", /^sideamber_side1$/);
});

test("names and formulas stay text", async (context) => {
  const name = "</script><img src=x onerror=alert(1)><!--/*DATA*/";
  const spec = file("spec.toml", `components.c.outputs = ['${name}']\nrules.'<b>${name}' = 'G "${name}"'`);
  const page = await report(context, spec, file("<i>.jsonl", "[]\n"));
  for (const selector of ["#labels", "#detail", "#by-rule", "#by-component"]) await shows(page, selector, name);
  assert.equal(await page.textContent("h1"), "<i>.jsonl");
  assert.equal(await page.locator("img").count(), 0);
});

test("a million steps", async (context) => {
  const page = await report(context, "-f", "G !(a & b)", file("long.csv", `a,b\n${"1,0\n0,1\n0,0\n".repeat(333_333)}1,1\n`));
  await shows(page, "#detail", "Step 1,000,000");
  await page.click("#fit");
  await shows(page, "#range", "Steps 1–1,000,000");
});

test("a thousand propositions, and what is left out", async (context) => {
  const indices = [...Array(1000).keys()];
  const spec = indices.map((i) => `components.c${i}.outputs = ['g${i}']\nrules.r${i} = 'G !(g${i} & g${(i + 1) % 1000})'\n`).join("");
  const fault = '["g900","g901"]\n';
  const page = await report(context, file("ring.toml", spec), file("ring.jsonl", fault + "[]\n".repeat(34_000) + fault));
  await shows(page, "#notices", /waveforms end at step 33,555. Left out: 447 steps, with 1 correction/);
  await shows(page, "#tables", "900 more are left out");
  await shows(page, "#labels", "g901");
  assert.ok((await page.locator("#labels div").count()) < 40);
});

test("an empty trace", async (context) => {
  await shows(await report(context, "-f", "G a", file("empty.csv", "a\n")), "#detail", "No corrections");
});

test("enums and numbers show their values, and a family's rules are folded", async (context) => {
  const example = (name) => report(context, join(root, `examples/${name}/spec.toml`), join(root, `examples/${name}/trace.csv`));
  const drone = await example("drone");
  await shows(drone, "#detail", /Step 2.*climb2 → 0.*ceiling/);
  await drone.click("#next");
  await shows(drone, "#detail", /Step 3.*modesurvey → hover/);
  await shows(await example("tramway"), "#by-rule", "amber_first");
});

const TANK = `
[components.tank]
outputs = ["fill"]
derived.level = { type = "0 to 9 by 0.1", is = "prev(level) + 0.3 * fill" }
derived.full = { type = "bool", is = "level >= 0.6" }
derived.band = { type = ["low", "high"], is = "if(full, high, low)" }
derived.size = { type = "0 to 5", is = "3" }
[rules]
cap = "G(level <= 0.9)"`;

/** Selects a step, by its place in the whole trace. */
async function goTo(page, step) {
  await page.fill("#go", String(step));
  await page.press("#go", "Enter");
}

/** For each step, how far below the top of a signal's row its line is, in pixels. */
async function lineOf(page, name, steps) {
  const row = page.locator(`#labels div[title^="${name}:"]`);
  await row.waitFor();
  return row.evaluate(({ offsetTop, offsetHeight }, steps) => {
    const canvas = document.getElementById("waves");
    return Array.from({ length: steps }, (_, step) => {
      const { data } = canvas.getContext("2d").getImageData((canvas.width * (step + 0.5)) / steps, offsetTop, 1, offsetHeight);
      const isLine = (y) => data[4 * y + 3] === 255 && data[4 * y + 1] > data[4 * y + 2];
      return [...Array(offsetHeight).keys()].find(isLine);
    });
  }, steps);
}

test("derived signals are plotted from the emitted events, and a step has their values", async (context) => {
  const page = await report(context, file("tank.toml", TANK), file("tank.csv", "fill\n0\n1\n1\n0\n1\n1\n"));
  await shows(page, "#detail", /Step 6.*fill1 → 0.*Derivedlevel0\.9full1bandhighsize3$/);
  await shows(page, "#labels", /level0 to 0\.9derivedfullderivedbandderivedsize3derived/);
  assert.ok(await page.isVisible("#derived-key"));

  const level = await lineOf(page, "level", 6);
  assert.deepEqual(level.map((y) => Math.round((3 * (level[0] - y)) / (level[0] - level[5]))), [0, 1, 2, 2, 3, 3]);
  assert.ok(level[5] < level[0], "more is higher");
  const full = await lineOf(page, "full", 6);
  assert.deepEqual(full.map((y) => y < full[0]), [false, false, true, true, true, true]);

  await goTo(page, 2);
  await shows(page, "#detail", /Step 2.*level0\.3full0bandlowsize3$/);
});

test("derived signals start again with each episode", async (context) => {
  const trace = file("episodes.csv", "run,fill\na,1\na,1\nb,0\nb,1\n");
  const page = await report(context, file("tank.toml", TANK), trace, "--episode", "run");
  await goTo(page, 4);
  await shows(page, "#detail", /Step 2 of episode b.*level0\.3full0/);
});

test("each change has the cost that its expression had at that step", async (context) => {
  const spec = `
    components.c = { inputs = { need = "0 to 9" }, outputs = { on = "bool", flow = "0 to 2 by 0.5", mode = ["off", "fast"] } }
    rules.r = "G(!on & flow <= 0.5 & mode = off)"
    costs = { on = "10 * need", flow = "need + 1", mode = "100 + prev(need)" }`;
  const rows = ["need,on,flow,mode", "3,1,0,off", ...Array(8).fill("1,0,0.5,off"), "0,1,2,off", "7,1,1,fast"];
  const page = await report(context, file("costs.toml", spec), file("costs.csv", `${rows.join("\n")}\n`));
  await shows(page, "#detail", /Step 1Correction 1 of 3 · cost 30Flippedon1 → 0 · cost 30Because/);
  await page.click("#next");
  await shows(page, "#detail", /Step 10.*cost 4Flippedon1 → 0 · cost 1flow2 → 0\.5 · cost 3Because/);
  await page.click("#next");
  await shows(page, "#detail", /Step 11.*cost 178Flippedon1 → 0 · cost 70flow1 → 0\.5 · cost 8modefast → off · cost 100Because/);
  await shows(page, "#totals", /Flips6Cost212$/);
  await shows(page, "#by-component tr:nth-child(2)", /6212$/);
  assert.ok(await page.isHidden("#derived-key"));
});
