import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launchBrowser, press, region, see, visit } from "./browser.js";
import { loadDatabase, startService } from "./service.js";

/** @typedef {import("./browser.js").Page} Page */

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {Awaited<ReturnType<typeof startService>>} */
let service;

before(async () => {
  browser = await launchBrowser();
  service = await startService();
});

after(() => Promise.all([browser?.close(), service?.stop()]));

/** @param {string} name @param {(page: Page) => Promise<void>} steps */
const scenario = (name, steps) => test(name, () => visit(browser, `${service.url}/#/databases`, steps));

/** @param {Page} page @param {string} name @param {string} text */
const pick = (page, name, text) =>
  page.getByLabel("Files").setInputFiles({ name, mimeType: "application/xml", buffer: Buffer.from(text) });

/** The names of a database's root elements. @param {string} database */
async function roots(database) {
  const response = await fetch(`${service.url}/v1/query?${new URLSearchParams({ database, xpath: "/*/name()" })}`);
  return (await response.text()).trim().split("\n");
}

/** Waits until a load of the database is running, or none is. @param {string} database @param {boolean} isWanted */
async function awaitLoading(database, isWanted) {
  const isLoading = async () =>
    (await (await fetch(`${service.url}/v1/databases/${database}`)).text()).includes('"loading"');
  const deadline = Date.now() + 60_000;
  while ((await isLoading()) !== isWanted) {
    assert.ok(Date.now() < deadline, "waited in vain");
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

/**
 * Runs `step` when the page sends such a request, and lets the request go afterwards.
 * @param {Page} page
 * @param {string} method
 * @param {() => Promise<unknown>} step
 */
const beforeRequest = (page, method, step) =>
  page.route("**/v1/databases/**", async (route) => {
    if (route.request().method() === method) await step();
    await route.fallback();
  });

scenario("cancels a load whose files have all been sent", async (page) => {
  await loadDatabase(service.url, "kept", "<old/>");
  await pick(page, "kept.xml", "<new/>");
  await see(page, "kept exists.");
  await service.withWorkersPaused(async () => {
    await press(page, "Replace");
    await awaitLoading("kept", true);
    await press(page, "Cancel the load");
    await see(page, /^Cancelled/);
  });
  await awaitLoading("kept", false);
  assert.deepEqual(await roots("kept"), ["old"]);
  await see(page, "kept was not changed.");
});

scenario("says that a cancel came too late", async (page) => {
  const cancelSent = page.waitForRequest((request) => request.method() === "DELETE");
  const loadAnswered = page.waitForResponse((response) => response.request().method() === "PUT");
  await beforeRequest(page, "PUT", () => cancelSent);
  await beforeRequest(page, "DELETE", () => loadAnswered);
  await pick(page, "late.xml", "<new/>");
  await press(page, "Load");
  await press(page, "Cancel the load");
  await see(page, "It was too late to cancel.");
  await see(page, "Loaded late.");
  assert.deepEqual(await roots("late"), ["new"]);
});

scenario("does not overwrite what another client has just made", async (page) => {
  let rival = 0;
  await beforeRequest(page, "PUT", async () => ++rival <= 2 && loadDatabase(service.url, "raced", `<theirs${rival}/>`));
  await pick(page, "raced.xml", "<mine/>");
  for (const [button, root] of [
    ["Load", "theirs1"],
    ["Replace", "theirs2"],
  ]) {
    const answered = page.waitForResponse((response) => response.request().method() === "PUT");
    await press(page, String(button));
    assert.equal((await answered).status(), 412);
    await see(page, "Another client has just made or changed raced.");
    assert.deepEqual(await roots("raced"), [root]);
  }
  await press(page, "Replace");
  await see(page, "Loaded raced.");
  assert.deepEqual(await roots("raced"), ["mine"]);
});

scenario("loads two picked files that have one name", async (page) => {
  await pick(page, "twins.xml", "<one/>");
  await pick(page, "twins.xml", "<two/>");
  assert.equal(await page.getByText("Same name").count(), 2);
  await press(page, "Load");
  await see(page, "twins.xml: twins~2.xml");
  assert.deepEqual(await roots("twins"), ["one", "two"]);
});

scenario("loads records, and replaces, shows and removes one", async (page) => {
  /** @param {string} records */
  async function pickRecords(records) {
    await pick(page, "keyed.xml", `<set>${records}</set>`);
    await page.getByLabel("Make a document of each").fill("/set/*");
    await page.getByLabel("Identify each record by").fill("@id");
  }
  await page.getByText("Records, and BaseX's copy").click();
  await pickRecords(`<a id="x/1"/><b id="2"/>`);
  await page.getByLabel("When BaseX gets its copy").selectOption("never");
  await press(page, "Load");
  await see(page, "Loaded keyed.");
  await pickRecords(`<img id="x/1" src="x" onerror="alert(1)"/>`);
  await page.getByLabel("Append to its documents").check();
  await page.getByLabel("Remove old documents whose names come again").check();
  await press(page, "Append");
  await see(page, "Appended to keyed.");
  assert.deepEqual(await roots("keyed"), ["b", "img"]);

  await press(region(page, "keyed"), "Documents");
  await press(page, "x/1");
  await see(page, `<img id="x/1" src="x" onerror="alert(1)"/>`);
  await fetch(`${service.url}/v1/databases/keyed?append=true`, { method: "PUT", body: "<theirs/>" });
  await press(page, "Remove");
  await press(page, "Remove it");
  await see(page, "It was not removed.");
  await press(page, "Back to the list");
  await press(page, "x/1");
  await press(page, "Remove");
  await press(page, "Remove it");
  await see(page, "Removed x/1.");
  assert.deepEqual(await roots("keyed"), ["b", "theirs"]);
});
