import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launchBrowser, region, see, visit } from "./browser.js";
import { loadDatabase, startService } from "./service.js";

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {Awaited<ReturnType<typeof startService>>} */
let service;

before(async () => {
  browser = await launchBrowser();
  service = await startService();
  for (const name of ["books", "films"]) await loadDatabase(service.url, name, "<a/>");
});

after(() => Promise.all([browser?.close(), service?.stop()]));

/** @param {number} index */
const workerName = (index) => `10.0.0.${index + 1}:1984`;

/** @param {number} length @param {Api.ReplicaState} state @returns {Api.ReplicaState[]} */
const times = (length, state) => Array(length).fill(state);

/**
 * Answers the page's polls with the service's own figures, but these replicas.
 * @param {import("./browser.js").Page} page
 * @param {Record<string, Api.ReplicaState[]>} statesByDatabase One state for each worker.
 * @param {Api.Load[]} [loads]
 */
async function routeReplicas(page, statesByDatabase, loads = []) {
  const stats = await (await fetch(`${service.url}/v1/stats`)).json();
  const workers = (Object.values(statesByDatabase)[0] ?? []).map((state, index) => {
    const up = state !== "down";
    return { ...stats.workers[0], name: workerName(index), up, basex: up ? "12.0" : "" };
  });
  const replicas = Object.entries(statesByDatabase).flatMap(([database, states]) =>
    states.map((state, index) => ({ database, worker: workerName(index), state })),
  );
  await page.route("**/v1/stats", (route) => route.fulfill({ json: { ...stats, workers, replicas, loads } }));
}

test("says nothing of replicas where the service runs its own workers", () =>
  visit(browser, service.url, async (page) => {
    await see(page, "Healthy");
    await see(region(page, "Databases"), "books");
    assert.doesNotMatch((await page.locator("main").textContent()) ?? "", /replica/i);
  }));

test("names each replica that is left out, and why", () =>
  visit(browser, `${service.url}/#/databases`, async (page) => {
    await routeReplicas(page, { books: ["serving", "checking", "copying", "differs", "lags", "missing", "down"] });
    await see(region(page, "books"), "1 of 7 replicas serves");
    const rows = await page.getByRole("list", { name: "Replicas left out" }).getByRole("listitem").allInnerTexts();
    assert.deepEqual(
      rows.map((row) => row.split("\n")),
      [
        ["Differs: 1", "other content under this name", "10.0.0.4:1984"],
        ["Down: 1", "the worker does not answer", "10.0.0.7:1984"],
        ["Missing: 1", "no such database there", "10.0.0.6:1984"],
        ["Lags: 1", "an older version", "10.0.0.5:1984"],
        ["Copying: 1", "being sent the database", "10.0.0.3:1984"],
        ["Checking: 1", "being compared with the others", "10.0.0.2:1984"],
      ],
    );

    await routeReplicas(page, { books: times(2, "serving") });
    await see(region(page, "books"), "2 of 2 replicas serve");
    assert.equal(await page.locator(".absences li").count(), 0);
  }));

test("the verdict tells joining replicas from faulty ones", () =>
  visit(browser, service.url, async (page) => {
    /** @type {[Record<string, Api.ReplicaState[]>, string, string][]} */
    const cases = [
      [{ books: ["serving", "serving"] }, "Healthy", "Every replica serves."],
      [{ books: ["serving", "copying"] }, "Healthy", "Replicas of books are joining."],
      [{ books: ["serving", "lags"] }, "Degraded", "1 of 2 replicas serves books (lags: 1)."],
      [{ books: ["serving", "differs"], films: ["missing", "serving"] }, "Degraded", "books and films are left out."],
      [{ books: ["checking", "checking"] }, "Degraded", "No replica serves books."],
    ];
    for (const [states, label, detail] of cases) {
      await routeReplicas(page, states);
      await see(page.locator(".verdict"), detail);
      assert.equal(await page.getByRole("heading", { level: 1 }).textContent(), label, detail);
    }
  }));

test("stays short with 200 workers, and fits a phone", () =>
  visit(browser, service.url, async (page) => {
    await page.setViewportSize({ width: 375, height: 700 });
    await routeReplicas(page, { books: [...times(120, "serving"), ...times(80, "down")] });
    await see(page, "10.0.0.121:1984, 10.0.0.122:1984 and 78 more are down.");
    await see(region(page, "Databases"), "120 of 200 replicas serve · down: 80");
    const workers = region(page, "Workers");
    await see(workers, "120 of 200 up");
    const firstWorker = await workers.getByRole("listitem").first().innerText();
    assert.match(firstWorker, /^10\.0\.0\.121:1984\s+Down/);
    assert.doesNotMatch(firstWorker, /BaseX/);
    assert.ok(await workers.evaluate((card) => card.clientHeight < innerHeight));

    await page.getByRole("navigation").getByRole("link", { name: "Databases" }).click();
    await see(region(page, "books"), "Down: 80");
    assert.ok(await region(page, "books").evaluate((card) => card.clientHeight < innerHeight));
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  }));

test("shows a load that is being copied", () =>
  visit(browser, `${service.url}/#/databases`, async (page) => {
    const progress = { received_bytes: 2000, documents: 1, elapsed_ms: 900 };
    await routeReplicas(page, { books: ["serving", "copying"] }, [
      { database: "books", phase: "copying", ...progress },
    ]);
    const step = region(page, "books").locator("[aria-current=step]");
    assert.equal(await step.textContent(), "Copying to the replicas");
  }));
