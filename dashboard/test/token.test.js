import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { copied, download, launchBrowser, press, region, runQuery, see, visit } from "./browser.js";
import { loadDatabase, runCode, startService } from "./service.js";

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {Awaited<ReturnType<typeof startService>>} */
let service;

before(async () => {
  browser = await launchBrowser();
  service = await startService(["--config", fileURLToPath(new URL("tokens.toml", import.meta.url))]);
  for (const name of ["open", "private"]) await loadDatabase(service.url, name, "<a>hello</a>", "test-token-to-manage");
});

after(() => Promise.all([browser?.close(), service?.stop()]));

/** @param {import("./browser.js").Page} page @param {string} secret */
async function enterToken(page, secret) {
  await page.getByRole("dialog", { name: "Access token" }).waitFor();
  await page.keyboard.type(secret);
  await page.keyboard.press("Enter");
}

test("asks for a token, keeps it for the tab, and shows what it may not do", () =>
  visit(browser, `${service.url}/#/console`, async (page) => {
    await enterToken(page, "wrong");
    await see(page, "The service refused that token.");
    await enterToken(page, "test-token-to-query");
    await see(page, "Healthy");
    await page.reload();
    await runQuery(page, "open", "string(/a)");
    await see(page, "hello");
    assert.deepEqual(await page.getByLabel("Database", { exact: true }).getByRole("option").allTextContents(), [
      "open",
    ]);
    const saved = await download(page, "raw");
    assert.equal(saved.bytes.toString(), "hello\n");
    const [curl, python] = [await copied(page, "curl"), await copied(page, "Python")];
    assert.doesNotMatch([page.url(), saved.url, curl, python].join(), /test-token/);
    const environment = { PATHFORK_TOKEN: "test-token-to-query" };
    assert.equal(await runCode("sh", `${curl} && cat open.txt`, environment), "hello\n");
    assert.equal(await runCode("python3", python, environment), "hello\n\n");
    assert.deepEqual(await page.evaluate(() => [sessionStorage.length, localStorage.length]), [1, 0]);

    await page.getByRole("link", { name: "Databases" }).click();
    await press(region(page, "open"), "Drop");
    await press(page, "Drop it");
    await see(page.getByRole("dialog"), "forbidden");
    await press(page, "Keep it");

    await press(page, "Change the token");
    await press(page, "Forget token");
    await see(page, "The service needs a token.");
  }));

test("a token that may only manage can load, but not query", () =>
  visit(browser, `${service.url}/#/databases`, async (page) => {
    await enterToken(page, "test-token-to-manage");
    await page
      .getByLabel("Files")
      .setInputFiles({ name: "new.xml", mimeType: "text/xml", buffer: Buffer.from("<a/>") });
    await press(page, "Load");
    await press(region(page, "new"), "Query");
    await runQuery(page, "new", "/a");
    await see(region(page, "Answer"), "forbidden");
  }));
