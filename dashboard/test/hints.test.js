import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { halvesOf, joined, stepsOf } from "../public/js/service/steps.js";
import { copied, launchBrowser, press, region, runQuery, see, visit } from "./browser.js";
import { loadDatabase, runCode, startService } from "./service.js";

/** @typedef {import("./browser.js").Page} Page */

const ENDLESS =
  'count(//l[some $a in //l, $b in //l, $c in //l, $d in //l satisfies contains(concat(., $a, $b, $c, $d), "no")])';
const speeches = (/** @type {number} */ count) => "<sp><speaker>HAMLET </speaker><l>a</l><l>b</l></sp>".repeat(count);
const PLAY = `<play><cast><role>A</role><role>B</role></cast>${`<act n="1">${speeches(75)}</act>`.repeat(2)}</play>`;

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {Awaited<ReturnType<typeof startService>>} */
let service;

before(async () => {
  browser = await launchBrowser();
  service = await startService();
  await loadDatabase(service.url, "play", PLAY);
  await loadDatabase(service.url, "spaced", '<a xmlns:m="urn:m"><m:b/></a>');
});

after(() => Promise.all([browser?.close(), service?.stop()]));

/** @param {string} name @param {string} path @param {Parameters<typeof visit>[2]} steps */
const scenario = (name, path, steps) => test(name, () => visit(browser, service.url + path, steps));

/** @param {Page} page @param {string} name */
const textbox = (page, name) => page.getByRole("textbox", { name, exact: true });

/** @param {Page} page */
const halves = (page) => Promise.all(["Prefix", "Suffix"].map((name) => textbox(page, name).inputValue()));

test("finds the steps of a path, and of nothing else", () => {
  const path = '//a[b/c = "]/"] / Q{u/v}d//(e | f)/string()';
  assert.deepEqual(halvesOf(stepsOf(path), 1), { prefix: '//a[b/c = "]/"]', suffix: "Q{u/v}d//(e | f)/string()" });
  assert.equal(halvesOf(stepsOf(path), 2).suffix, ".//(e | f)/string()");
  for (const other of ["a/b | c", "a/b or c", "a/b ! c", "for $x in a/b return c", "a/", "a[b/c", "/"])
    assert.deepEqual(stepsOf(other), [], other);
  assert.deepEqual([joined("/a", ".//b"), joined("a | b", "c, d")], ["/a//b", "(a | b)/(c, d)"]);
});

scenario("splits at a clicked step, reports the phases, and keeps the hint", "/#/console", async (page) => {
  await runQuery(page, "play", "/play/act//l");
  await see(page, "300 items in");
  await page.locator("summary", { hasText: "Split hint" }).click();
  await see(page, "BaseX runs the prefix once");
  await press(page, "/act");
  assert.deepEqual(await halves(page), ["/play/act", ".//l"]);
  await press(page, "Run");
  await see(region(page, "Plan"), "The request had the prefix /play/act and the suffix .//l.");
  const facts = region(page, "Timeline").locator(".facts");
  assert.match((await facts.textContent()) ?? "", /^EngineBaseXTotal.*Prefix[\d.]+ m?sStore[\d.]+ m?sSuffix[\d.]+ m?s/);
  await press(page, "Run");
  await see(page, "The partitions of an earlier query were reused");
  await press(page, "Run whole and compare");
  await see(page, "All gave 300 items.");
  await page.getByRole("link", { name: "With no hint" }).waitFor();

  await page.getByLabel("as written").check();
  for (const language of /** @type {const} */ (["curl", "Python"]))
    assert.match(await copied(page, language), /"prefix": ?"\/play\/act",\s*"suffix": ?"\.\/\/l",\s*"as_written"/);
  await page.waitForURL(/as_written/);
  await page.reload();
  assert.deepEqual(await halves(page), ["/play/act", ".//l"]);

  await page.goto(`${service.url}/#/queries`);
  await page.reload();
  for (const label of ["Native", "BaseX, whole"])
    await page.getByRole("cell", { name: label, exact: true }).first().waitFor();
  await page.getByRole("row").filter({ hasText: "BaseX, hinted" }).first().getByRole("link").click();
  await press(page, "Edit in console");
  assert.deepEqual(await halves(page), ["/play/act", ".//l"]);
  await page.setViewportSize({ width: 375, height: 700 });
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  await press(page, "Remove the hint");
  assert.equal(await textbox(page, "XPath").inputValue(), "/play/act//l");
});

scenario("follows a native query through a failed poll, with true figures", "/#/console", async (page) => {
  await runQuery(page, "play", ENDLESS);
  await see(page, "has been running on the native engine");
  await page.route("**/v1/queries/*", (route) => route.abort());
  await see(page, "The report is out of date.");
  await page.unrouteAll();
  await press(page, "Cancel");
  await see(page, /went to the native engine, on \d+ thread/);
  assert.equal(await page.getByText(/out of date|at a time|in 1 partition/).count(), 0);
});

scenario("adds a column to the rows that are there, and none of another record", "/#/console", async (page) => {
  await press(page, "Every <sp>");
  await see(page, "150 items in");
  await page.getByLabel("Filter paths").fill("e");
  await see(page.getByRole("tree"), "HAMLET␣");
  await press(page, "Add speaker as a column");
  await press(page, "Add role as a column");
  await see(page, "role is not part of these rows.");
  await press(page, "Run");
  await see(page, "150 rows in");
  assert.equal(await page.getByRole("columnheader").count(), 2);
});

scenario("turns no page of another version", "/#/console", async (page) => {
  await loadDatabase(service.url, "replaced", `<a>${speeches(150)}</a>`);
  await page.reload();
  await runQuery(page, "replaced", "//sp");
  await see(page, "1–100 of 150");
  await loadDatabase(service.url, "replaced", `<a>${speeches(300)}</a>`);
  await press(page, "Next");
  await see(page, "The database has changed since the first page.");
  await see(page, "1–100 of 150");
});

scenario("keeps the user's namespaces, and every digit of a variable", "/#/console", async (page) => {
  await page.getByRole("treeitem").first().waitFor();
  await page.locator("summary", { hasText: "Options" }).click();
  await page.getByLabel("Namespaces").fill("own=urn:own");
  await page.getByLabel("Variables").fill('{"n": 9007199254740993}');
  await runQuery(page, "spaced", "$n");
  await see(region(page, "Answer"), "9007199254740993");
  assert.equal(await page.getByLabel("Namespaces").inputValue(), "m=urn:m\nown=urn:own");
  await page.getByLabel("Format").selectOption("raw");
  assert.equal(await runCode("python3", await copied(page, "Python")), "9007199254740993\n\n");
  await page.getByRole("combobox", { name: "Database" }).selectOption("play");
  assert.equal(await page.getByLabel("Namespaces").inputValue(), "own=urn:own");

  await page.getByRole("link", { name: "Open report" }).click();
  await page.reload();
  await press(page, "Edit in console");
  assert.equal(await page.getByLabel("Variables").inputValue(), '{"n":9007199254740993}');
});

scenario(
  "shows an error at its column, on the screen",
  "/#/console?database=play&xpath=//sp&col.who=speaker&type.who=date",
  async (page) => {
    await page.setViewportSize({ width: 375, height: 400 });
    /** @param {import("playwright-core").Locator} element */
    const isOnScreen = async (element) => {
      const { y = -1, height = 0 } = (await element.boundingBox()) ?? {};
      return y >= 0 && y + height <= 401;
    };
    await press(page, "Run");
    const complaint = page.getByRole("group", { name: "Column who" }).getByText("is not a date");
    await complaint.waitFor();
    assert.ok(await isOnScreen(complaint));
    assert.equal(await textbox(page, "Value").getAttribute("aria-invalid"), "true");

    await page.goto(`${service.url}/#/console?database=gone&xpath=//sp`);
    await press(page, "Run");
    await see(page, "database_not_found");
    assert.ok(await isOnScreen(page.getByText("database_not_found")));
  },
);

scenario("loads in another encoding, names its own fields, and counts all places", "/#/databases", async (page) => {
  const buffer = Buffer.from(`<?xml version="1.0" encoding="UTF-8"?><a>é${"<b>R & D</b>".repeat(200)}</a>`, "latin1");
  await page
    .getByLabel("Files", { exact: true })
    .setInputFiles({ name: "old.xml", mimeType: "application/xml", buffer });
  await page.getByLabel("Encoding").fill("latin1");
  await press(page, "Load");
  await see(page, "“Repair faults” would mend this");
  await page.getByLabel("Repair faults").check();
  await press(page, "Load");
  await see(page, "Loaded old.");
  await see(page, /These are the first \d+ of 200\./);
});
