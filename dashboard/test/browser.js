import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

/** Only a hang should reach it. */
const PATIENCE_MS = 60_000;
const QUIET_FLAGS = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-first-run",
  "--disable-quic",
];

export function launchBrowser() {
  const candidates = (process.env.PATH ?? "").split(delimiter).map((directory) => join(directory, "chromium"));
  const executablePath = candidates.find((path) => existsSync(path));
  assert.ok(executablePath, "there is no chromium on PATH");
  return chromium.launch({ executablePath, args: QUIET_FLAGS });
}

/**
 * Runs `steps` on a fresh page, and fails on a policy violation, a page error or a request to another origin.
 * @param {import("playwright-core").Browser} browser
 * @param {string} url
 * @param {(page: Page) => Promise<void>} steps
 */
export async function visit(browser, url, steps) {
  const { origin } = new URL(url);
  const context = await browser.newContext();
  context.setDefaultTimeout(PATIENCE_MS);
  /** @type {string[]} */
  const offences = [];
  await context.exposeFunction("noteViolation", (/** @type {string} */ what) => offences.push(`policy: ${what}`));
  await context.addInitScript(() =>
    document.addEventListener("securitypolicyviolation", (event) =>
      Reflect.get(window, "noteViolation")(`${event.violatedDirective} ${event.blockedURI} ${event.sample}`),
    ),
  );
  context.on("weberror", (event) => offences.push(`page error: ${event.error().stack}`));
  context.on("request", (request) => {
    const target = new URL(request.url());
    if (target.protocol !== "data:" && target.origin !== origin) offences.push(`request: ${target}`);
  });
  context.on("response", (response) => {
    if (response.url().includes("/assets/") && response.status() >= 400) offences.push(`missing: ${response.url()}`);
  });
  try {
    const page = await context.newPage();
    const response = await page.goto(url);
    assert.match(response?.headers()["content-security-policy"] ?? "", /require-trusted-types-for 'script'/);
    await steps(page);
  } finally {
    await context.close();
    // An offence is the likelier cause of a failed step, so it is reported in its place.
    assert.deepEqual(offences, []);
  }
}

/** Waits for a text to be visible. @param {Page | import("playwright-core").Locator} scope @param {string | RegExp} text */
export const see = (scope, text) => scope.getByText(text).filter({ visible: true }).first().waitFor();

/** @param {Page | import("playwright-core").Locator} scope @param {string} name */
export const press = (scope, name) => scope.getByRole("button", { name, exact: true }).click();

/** @param {Page} page @param {string} name */
export const region = (page, name) => page.getByRole("region", { name, exact: true });

/** @param {Page} page @param {string} database @param {string} xpath */
export async function runQuery(page, database, xpath) {
  await page.getByRole("combobox", { name: "Database" }).selectOption(database);
  await page.getByRole("textbox", { name: "XPath" }).fill(xpath);
  await press(page, "Run");
}

/** @param {Page} page @param {string} format */
export async function download(page, format) {
  await page.getByLabel("Format").selectOption(format);
  const [file] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
  return { name: file.suggestedFilename(), url: file.url(), bytes: await readFile(await file.path()) };
}

/** @param {Page} page @param {"curl" | "Python"} language */
export async function copied(page, language) {
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await press(page, `Copy as ${language}`);
  await see(page, "Copied.");
  return page.evaluate(() => navigator.clipboard.readText());
}
