import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launchBrowser, press, region, runQuery, see, visit } from "./browser.js";
import { loadDatabase, startService } from "./service.js";

const ENDLESS = "count(let $text := string(/*) return for $n in 1 to 1000000000000 return ($text || $n)[. = 'no'])";
const SCRIPT = '<script>document.title = "ran"</script>';
const BOOKS = Array.from(
  { length: 300 },
  (_, n) => `<book id="b${n}"><title>Title ${n}</title><by>A</by><by>B</by></book>`,
);
const SHELF = `<shelf>${BOOKS.join("")}</shelf>`;

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {Awaited<ReturnType<typeof startService>>} */
let service;

before(async () => {
  browser = await launchBrowser();
  service = await startService();
  await loadDatabase(service.url, "shelf", SHELF);
  await loadDatabase(service.url, "tiny", `<page>${SCRIPT}<img src="x" onerror="document.title = 'ran'"/></page>`);
});

after(() => Promise.all([browser?.close(), service?.stop()]));

/** @param {string} name @param {string} path @param {Parameters<typeof visit>[2]} steps */
const scenario = (name, path, steps) => test(name, () => visit(browser, service.url + path, steps));

/** @param {string} name @param {string} text */
const file = (name, text) => ({ name, mimeType: "application/xml", buffer: Buffer.from(text) });

/** @param {import("./browser.js").Page} page */
const items = (page) => page.getByRole("list", { name: "Items" }).getByRole("listitem");

scenario("uploads documents with their DTD, queries them, and drops them", "/#/databases", async (page) => {
  await page
    .getByLabel("Files")
    .setInputFiles([
      file("notes.xml", '<!DOCTYPE notes SYSTEM "notes.dtd"><notes> <note>&who;</note> </notes>'),
      file("more.xml", "<notes> <note>Grace</note> </notes>"),
      file("notes.dtd", '<!ENTITY who "Ada">'),
    ]);
  await page.getByLabel("Strip whitespace").check();
  await press(page, "Load");
  await see(page, "Loaded notes.");
  await region(page, "notes").waitFor();
  await press(page, "Query it");
  await runQuery(page, "notes", "/notes");
  await see(page, "Complete.");
  assert.deepEqual(await items(page).allTextContents(), [
    "<notes><note>Ada</note></notes>",
    "<notes><note>Grace</note></notes>",
  ]);

  await page.getByRole("link", { name: "Databases" }).click();
  await page.getByLabel("Files").setInputFiles(file("later.xml", "<notes/>"));
  await page.getByRole("textbox", { name: "Name" }).fill("notes");
  await page.getByLabel("Append to its documents").check();
  await press(page, "Append");
  await see(page, "It now has 3 documents");
  await press(region(page, "notes"), "Drop");
  await press(page, "Keep it");
  await press(region(page, "notes"), "Drop");
  await press(page, "Drop it");
  await region(page, "notes").waitFor({ state: "detached" });
});

scenario("says why a load failed", "/#/databases", async (page) => {
  await page.getByLabel("Files").setInputFiles(file("broken.xml", "<a><b></a>"));
  await press(page, "Load");
  await see(page, "malformed_xml");
});

scenario("repairs on request, and shows what it has done", "/#/databases", async (page) => {
  await page.getByLabel("Files").setInputFiles([file("mended.xml", "<a>R & D</a>"), file("cut.xml", "<a>")]);
  await page.getByLabel("Repair faults").check();
  await page.getByLabel("Skip what").check();
  await press(page, "Load");
  await see(page, "mended.xml, line 1, column 6");
  await region(page, "mended").getByText("Mended or left out").click();
  await see(region(page, "mended"), /^cut\.xml: line 1/);
  await press(region(page, "mended"), "Drop");
  await press(page, "Drop it");
  await region(page, "mended").waitFor({ state: "detached" });
});

scenario("shows results, the plan and the timeline, and compares with the whole run", "/#/console", async (page) => {
  await page.locator("summary", { hasText: "Options" }).click();
  await page.getByLabel("Partitions").fill("4");
  await runQuery(page, "shelf", "/shelf/book/by[last()]");
  await see(page, "300 items in");
  await see(page, "1–100 of 300");
  assert.equal(await items(page).count(), 100);
  assert.equal(await items(page).first().textContent(), "<by>B</by>");
  await see(region(page, "Plan"), "The native engine evaluates it");
  await see(region(page, "Timeline"), /^native/);
  assert.ok((await page.locator(".step.color-suffix").count()) > 1);

  await press(page, "Run whole and compare");
  await see(page, "Both gave 300 items.");
  await page.getByRole("link", { name: "Whole, no image" }).click();
  await see(page, "Whole query");
});

scenario("explains another client's hinted query, and runs it whole", "/", async (page) => {
  const body = JSON.stringify({
    database: "shelf",
    prefix: "//book",
    suffix: "title",
    partitions: 2,
    strategy: "server",
  });
  await (await fetch(`${service.url}/v1/query`, { method: "POST", body })).text();
  await see(page, "Healthy");
  await see(region(page, "Workers"), "worker-1");
  await page.locator(".chart-bars.color-accent[d^=M]").waitFor();
  await page.getByRole("link", { name: /\/\/book.*title/ }).click();
  await region(page, "Plan").getByRole("img", { name: "cut" }).waitFor();
  await see(region(page, "Timeline"), /^worker-\d$/);
  await see(region(page, "Timeline"), "Store");
  const sent = page.waitForRequest("**/v1/query");
  await press(page, "Run whole and compare");
  const { xpath, split, image, partitions, prefix } = (await sent).postDataJSON();
  assert.deepEqual([xpath, split, image, partitions, prefix], ["//book/title", "none", false, undefined, undefined]);
  await see(page, "All gave 300 items.");
});

scenario("every example finds something in namespaced data", "/#/console", async (page) => {
  const entry = '<entry xml:id="e" m:rank="1"><name>N</name><m:note>T</m:note><plain xmlns="">P</plain></entry>';
  await loadDatabase(service.url, "spaced", `<list xmlns="urn:list" xmlns:m="urn:meta">${entry}</list>`);
  await page.reload();
  await page.getByRole("combobox", { name: "Database" }).selectOption("spaced");
  await page.getByRole("button", { name: "Every <entry>" }).waitFor();
  for (const example of await page.getByRole("group", { name: "Examples" }).getByRole("button").all()) {
    await example.click();
    await see(page, "Complete.");
    assert.notEqual((await items(page).allTextContents())[0] ?? "0", "0", await example.innerText());
  }
});

scenario("marks an error by code points, and offers hints and rewrites", "/#/console", async (page) => {
  await runQuery(page, "shelf", '//book[title = "𝄞𝄞"]/nothing(1)');
  await see(page, "Failed.");
  assert.equal(await page.locator(".editor mark").textContent(), "nothing");

  await runQuery(page, "shelf", "//titel");
  await see(page, /Did you mean `title`/);
  assert.equal(await page.locator(".editor mark").count(), 0);

  await runQuery(page, "shelf", "string(//title)");
  await press(page, "Run the rewrite");
  await see(page, "Title 0");
});

scenario("shortens a huge item, and says when an answer is cut", "/#/console", async (page) => {
  await runQuery(page, "tiny", 'string-join((1 to 1000000) ! "𝄞""")');
  await see(page, "shortened from");
  await see(page, "Complete.");
  assert.ok((await items(page).innerText()).length < 5000);

  await page.locator("summary", { hasText: "Options" }).click();
  await page.getByLabel("Limit").fill("3");
  await runQuery(page, "shelf", "//title");
  await see(page, "Cut at the limit.");

  for (const [ending, expected] of /** @type {const} */ ([
    ["", "The connection broke after 1 item"],
    ['{"error":{"code":"timeout","detail":"too slow"}}\n', "it failed after 1 item"],
  ])) {
    await page.route("**/v1/query", (route) => route.fulfill({ body: `{"item":"a"}\n${ending}` }));
    await press(page, "Run");
    await see(page, expected);
  }
});

scenario("cancels a long query from the console and from the list", "/#/console", async (page) => {
  await runQuery(page, "tiny", ENDLESS);
  await see(page, "has been running");
  await press(page, "Cancel");
  await see(page, "Cancelled.");
  await page.getByRole("link", { name: "Open report" }).click();
  await see(page.locator(".about"), "Cancelled");

  await press(page, "Edit in console");
  await press(page, "Run");
  await see(page, "has been running");
  await page.getByRole("link", { name: "Queries", exact: true }).click();
  await press(page.getByRole("row"), "Cancel");
  await page.getByRole("row").filter({ hasText: "Cancelled" }).nth(1).waitFor();
  await page.getByRole("link", { name: "Console", exact: true }).click();
  await see(page, "Cancelled.");
});

scenario("shows the first items while the query still runs", "/#/console", async (page) => {
  // Enough items to fill the buffers on the way.
  await runQuery(page, "tiny", `((1 to 100000) ! ("item " || .), ${ENDLESS})`);
  await see(items(page), "item 100");
  await see(region(page, "Answer"), "Running…");
  await press(page, "Cancel");
  await see(page, "The answer is cut after");
});

scenario("shows markup in documents and queries as text", "/#/console", async (page) => {
  await runQuery(page, "tiny", `/page[. != '${SCRIPT}']`);
  await see(items(page), SCRIPT);
  await page.getByRole("link", { name: "Queries", exact: true }).click();
  await page.getByRole("link", { name: SCRIPT }).click();
  await see(page.locator(".xpath"), SCRIPT);
  assert.equal(await page.locator("main script, main img").count(), 0);
  assert.notEqual(await page.title(), "ran");
});

scenario("works by keyboard alone", "/", async (page) => {
  const { keyboard } = page;
  await see(page, "Healthy");
  await keyboard.press("?");
  await page.getByRole("dialog", { name: "Keys" }).waitFor();
  await keyboard.press("Escape");
  await keyboard.press("t");
  assert.equal(await page.locator("html").getAttribute("data-theme"), "dark");

  await keyboard.press("/");
  await page.getByRole("button", { name: "Element names" }).waitFor();
  await keyboard.press("ControlOrMeta+a");
  await keyboard.type("6 * 7");
  await keyboard.press("Control+Enter");
  await see(items(page), "42");
  await see(page, "Complete.");
  await keyboard.press("Escape");
  await keyboard.press("3");
  const link = page.getByRole("link", { name: "6 * 7" });
  await link.waitFor();
  // Past "Pause" and the selection.
  for (let stop = 0; stop < 3; stop += 1) await keyboard.press("Tab");
  // Focus has to outlast a poll.
  await page.waitForResponse("**/v1/stats");
  await page.waitForResponse("**/v1/stats");
  await keyboard.press("Enter");
  await see(page.locator(".xpath"), "6 * 7");
});

scenario("fits a phone", "/#/console", async (page) => {
  await page.setViewportSize({ width: 375, height: 700 });
  await runQuery(page, "shelf", "/shelf");
  await region(page, "Plan").waitFor();
  for (const name of ["Console", "Overview", "Queries", "Databases"]) {
    await page.getByRole("navigation").getByRole("link", { name }).click();
    await page.locator("[aria-current=page]", { hasText: name }).waitFor();
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), name);
  }
});

scenario("says what CPU, memory and disk cover on each back end", "/", async (page) => {
  await see(region(page, "CPU"), "Used by the service and 2 workers, out of");
  const stats = await (await fetch(`${service.url}/v1/stats`)).json();
  const usage = { cpu_seconds: 1, busy_cores: 0.5, memory_bytes: 1e8, mapped_bytes: 9e9 };
  for (const [backend, ofWorker, memory, files] of /** @type {const} */ ([
    ["managed", usage, /^300 MBUsed by the service and 2 workers, out of/, "In the data directory"],
    ["workers", usage, /^300 MBUsed by the service and 2 workers, on all machines/, "on each worker machine"],
    ["attached", null, /^100 MBUsed by the service alone/, "on each BaseX server"],
  ])) {
    const workers = stats.workers.map((/** @type {Api.Worker} */ worker) => ({ ...worker, usage: ofWorker }));
    const json = { ...stats, backend, workers, usage: { ...stats.usage, service: usage } };
    await page.route("**/v1/stats", (route) => route.fulfill({ json }));
    await see(region(page, "Memory"), memory);
    await see(region(page, "Disk").getByRole("listitem").first(), files);
  }
});

scenario("says when the service is not ready", "/", async (page) => {
  const stats = await (await fetch(`${service.url}/v1/stats`)).json();
  await page.route("**/v1/stats", (route) => route.fulfill({ json: { ...stats, ready: false } }));
  await see(page, "The service is not ready.");
  await page.unrouteAll();
  await see(page, "Healthy");
});

scenario("links to the rendered specification", "/", async (page) => {
  await page.getByRole("link", { name: "API", exact: true }).click();
  await page.waitForURL("**/docs");
  await see(page, "/v1/query");
});

test("says when the service is empty, and when it is unreachable", async (context) => {
  const { url, stop } = await startService();
  context.after(stop);
  await visit(browser, url, async (page) => {
    await see(page, "There are no databases yet.");
    await see(page, "No queries yet");
    await stop();
    await see(page, "The service is unreachable.");
  });
});
