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
