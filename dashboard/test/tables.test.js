import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, before, test } from "node:test";
import { copied, download, launchBrowser, press, region, runQuery, see, visit } from "./browser.js";
import { loadDatabase, runCode, startService } from "./service.js";

/** @typedef {import("./browser.js").Page} Page */

const BOOKS = Array.from({ length: 250 }, (_, n) => ({
  title: `Tïtle "${n}"`,
  year: n === 1 ? null : 1800 + n,
  by: ["A; B", `C${n % 3}`].slice(0, n % 3),
}));
const SHELF = BOOKS.map(({ title, year, by }) => {
  const [dated, authors] = [year ? ` year="${year}"` : "", by.map((name) => `<by>${name}</by>`).join("")];
  return `<book${dated}><title>${title}</title>${authors}</book>`;
});
const LINK = "/#/console?database=shelf&xpath=//book&col.title=title&col.year=@year&type.year=integer";

/** @type {import("playwright-core").Browser} */
let browser;
/** @type {Awaited<ReturnType<typeof startService>>} */
let service;

before(async () => {
  browser = await launchBrowser();
  service = await startService();
  await loadDatabase(service.url, "shelf", `<shelf>${SHELF.join("")}</shelf>`);
});

after(() => Promise.all([browser?.close(), service?.stop()]));

/** @param {string} name @param {string} path @param {Parameters<typeof visit>[2]} steps */
const scenario = (name, path, steps) => test(name, () => visit(browser, service.url + path, steps));

/** @param {Page} page @param {string} name */
const column = (page, name) => page.getByRole("group", { name: `Column ${name}`, exact: true });

/** @param {Page} page @param {number} index From 0, on the page that is shown. */
const cells = (page, index) => page.locator(".rows tbody tr").nth(index).locator("th, td").allTextContents();

/** @param {Page} page */
const xpathField = (page) => page.getByRole("textbox", { name: "XPath" });

scenario("goes from an empty console to a downloaded table", "/#/console", async (page) => {
  await press(page, "Use book as rows");
  for (const name of ["title", "@year", "by"]) await press(page, `Add ${name} as a column`);
  await column(page, "year").getByLabel("Type").selectOption("integer");
  await column(page, "by").getByLabel("List").check();
  await press(page, "Run");
  await see(page, "250 rows in");
  assert.deepEqual(await cells(page, 0), ["1", 'Tïtle "0"', "1800", "[]"]);
  assert.deepEqual(await cells(page, 1), ["2", 'Tïtle "1"', "null", "A; B"]);
  assert.deepEqual(await page.locator(".rows tbody tr").nth(2).getByRole("listitem").allTextContents(), ["A; B", "C2"]);
  await press(page, "Last");
  await see(page, "201–250 of 250");
  assert.deepEqual(await cells(page, 49), ["250", 'Tïtle "249"', "2049", "[]"]);
  await press(page, "Previous");
  await see(page, "101–200 of 250");
  assert.equal((await cells(page, 0))[1], 'Tïtle "100"');

  const lines = await download(page, "jsonl");
  assert.equal(lines.name, "shelf.jsonl");
  assert.equal(lines.bytes.toString(), BOOKS.map((book) => `${JSON.stringify(book)}\n`).join(""));
  const columns = [
    { name: "title", xpath: "title", type: "string" },
    { name: "year", xpath: "@year", type: "integer" },
    { name: "by", xpath: "by", type: "string[]" },
  ];
  for (const format of ["csv", "parquet", "arrow"]) {
    const body = JSON.stringify({ database: "shelf", xpath: "/shelf/book", columns, format });
    const direct = await fetch(`${service.url}/v1/query`, { method: "POST", body });
    assert.deepEqual((await download(page, format)).bytes, Buffer.from(await direct.arrayBuffer()), format);
  }

  await page.locator("summary", { hasText: "Options" }).click();
  await page.getByLabel("Offset").fill("249");
  assert.deepEqual(JSON.parse((await download(page, "jsonl")).bytes.toString()), BOOKS.at(-1));
  await see(page, "It may be only a part.");

  await page.setViewportSize({ width: 375, height: 700 });
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
});

scenario("builds a table by keyboard, with names that complete", "/#/console", async (page) => {
  const { keyboard } = page;
  await page.getByRole("treeitem").first().focus();
  for (const key of ["ArrowDown", "ArrowRight", "Enter"]) await keyboard.press(key);
  assert.equal(await column(page, "year").getByLabel("Value").inputValue(), "@year");

  await keyboard.press("/");
  await keyboard.press("ControlOrMeta+a");
  await keyboard.type("//bo\n[b");
  await keyboard.press("Tab");
  await keyboard.type("]");
  assert.equal(await xpathField(page).inputValue(), "//book[by]");
  await press(column(page, "year"), "Remove");
  await keyboard.press("Enter");
  await keyboard.type("author");
  await keyboard.press("Tab");
  await keyboard.type("b");
  assert.deepEqual(await page.getByRole("listbox").locator("code").allTextContents(), ["by"]);
  await keyboard.type("\n[last()]");
  await page.getByLabel("Count values").check();
  await keyboard.press("Control+Enter");
  await see(page, "2 rows in");
  assert.deepEqual(await cells(page, 0), ["1", "A; B", "83"]);
});

scenario("makes all the columns by one click, nests one, and sorts by a header", "/#/console", async (page) => {
  await page.getByRole("treeitem").first().waitFor();
  await xpathField(page).fill("//book");
  await press(page, "Make all columns");
  await see(page, "250 rows in");
  assert.deepEqual(await cells(page, 0), ["1", "1800", 'Tïtle "0"', "[]"]);
  const sorter = page.getByRole("columnheader").getByRole("button", { name: "year" });
  for (const [direction, first] of [
    ["ascending", "1800"],
    ["descending", "2049"],
  ]) {
    await sorter.click();
    await page.locator(`th[aria-sort=${direction}]`).waitFor();
    await see(page, "250 rows in");
    assert.equal((await cells(page, 0))[1], first);
  }
  await press(page, "Last");
  await see(page, "201–250 of 250");
  assert.equal((await cells(page, 49))[1], "null");

  await column(page, "by").getByLabel("Type").selectOption("struct");
  await press(page, "Add a field");
  await page.keyboard.type("size");
  await column(page, "size").getByLabel("Value").fill("string-length()");
  await column(page, "size").getByLabel("Type").selectOption("integer");
  await page
    .getByLabel("Sort by", { exact: true })
    .evaluate((/** @type {HTMLInputElement} */ field) => (field.value = ""));
  await press(page, "Run");
  await see(page, "{size: 2}");
  await page.reload();
  await press(page, "Run");
  await see(page, "{size: 2}");
});

scenario(
  "infers the columns of a link when it is run, and counts what became null",
  `${LINK}&auto_columns=true&col.n=title&type.n=date?`,
  async (page) => {
    await press(page, "Run");
    await see(page, "250 values did not fit");
    assert.deepEqual(await cells(page, 1), ["2", 'Tïtle "1"', "null", "null", "A; B"]);
  },
);

scenario("keeps the query in the URL and in the history, and runs no link", LINK, async (page) => {
  let queries = 0;
  page.on("request", (request) => (queries += Number(request.url().endsWith("/v1/query"))));
  await page.reload();
  await page.getByRole("treeitem").first().waitFor();
  const later = '//book[@year > 2040 and title != "&#+%"]';
  await xpathField(page).fill(later);
  await press(page, "Run");
  await see(page, "9 rows in");
  await page.goBack();
  await see(page, "Nothing has run yet");
  assert.equal(await xpathField(page).inputValue(), "//book");
  await page.goForward();
  await page.reload();
  assert.equal(await xpathField(page).inputValue(), later);

  await page.goto(`${service.url}/#/queries`);
  await page.reload();
  await page.getByRole("link", { name: later }).click();
  await press(page, "Edit in console");
  assert.equal(await column(page, "year").getByLabel("Type").inputValue(), "integer");
  assert.equal(await column(page, "title").getByLabel("Type").inputValue(), "");
  assert.equal(queries, 1);

  await page.goto(service.url + LINK.replace("shelf", "gone"));
  await press(page, "Run");
  await see(page, "database_not_found");
});

scenario("names a column's faults, and shows every digit", LINK, async (page) => {
  const value = column(page, "year").getByLabel("Value");
  for (const [xpath, expected] of /** @type {const} */ ([
    ["9007199254740993", "9007199254740993"],
    ["@yaer", /Advice:.*year/],
    ["title", "invalid_cell"],
    ["1 + nothing()", "columns[1]"],
  ])) {
    await value.fill(xpath);
    await press(page, "Run");
    await see(region(page, "Answer"), expected);
  }
  assert.equal(await column(page, "year").locator("mark").textContent(), "nothing");
});

scenario("saves no download that failed or was cut, and leaves a large one to the browser", LINK, async (page) => {
  let files = 0;
  page.on("download", () => (files += 1));
  await xpathField(page).fill("(1 to 30001) ! (1 idiv (30001 - .))");
  for (const name of ["title", "year"]) await press(column(page, name), "Remove");
  await press(page, "Download");
  await see(page, /nothing was saved.*FOAR0001/);

  let length = 1000;
  const cutting = createServer((_, response) => {
    response.writeHead(200, { "Content-Length": length }).write('"item"\n"a"\n', () => response.destroy());
  });
  await once(cutting.listen(0, "127.0.0.1").unref(), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (cutting.address());
  await page.route("**/v1/query", (route) => route.continue({ url: `http://127.0.0.1:${port}/` }));
  await xpathField(page).fill("(//title)[1]/string()");
  await press(page, "Download");
  await see(page, /nothing was saved.*incomplete/);
  assert.equal(files, 0);

  length = 1e10;
  const large = await download(page, "raw");
  assert.match(large.url, /\/v1\/query\?.*wait=true/);
  assert.equal(large.bytes.toString(), 'Tïtle "0"\n');
});

scenario("copies code that sends any text as it is", "/#/console", async (page) => {
  const text = 'it\'s "$HOME" `id` \\n \\ ! %s\n\té𝄞\u202e\u0085';
  await runQuery(page, "shelf", `'${text.replaceAll("'", "''")}', $flag`);
  await page.locator("summary", { hasText: "Options" }).click();
  await page.getByLabel("Variables").fill('{"flag": true}');
  const expected = (await download(page, "raw")).bytes.toString();
  assert.ok(expected.startsWith(text.slice(0, -1)) && expected.endsWith("\ntrue\n"), expected);
  assert.equal(await runCode("sh", `${await copied(page, "curl")} && cat shelf.txt`), expected);
  assert.equal(await runCode("python3", await copied(page, "Python")), `${expected}\n`);

  await xpathField(page).fill("1 idiv 0");
  assert.equal(await runCode("sh", `${await copied(page, "curl")}; ls`), "shelf.txt.part\n");
});
