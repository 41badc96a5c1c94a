import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const BINARY = process.env.PATHFORK_BIN ?? fileURLToPath(new URL("../../target/debug/pathfork", import.meta.url));

/** Starts pathfork on a directory of its own. @param {string[]} [flags] */
export async function startService(flags = []) {
  const directory = await mkdtemp(join(tmpdir(), "pathfork-dashboard-"));
  const child = spawn(BINARY, [
    "serve",
    "--listen",
    "127.0.0.1:0",
    "--data-dir",
    directory,
    "--workers",
    "2",
    ...flags,
  ]);
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  const closed = once(child, "close");

  async function stop() {
    child.kill();
    await closed.catch(() => {});
    await rm(directory, { recursive: true, force: true });
  }

  /** Runs `steps` while BaseX stands still, so that no load can end. @param {() => Promise<void>} steps */
  async function withWorkersPaused(steps) {
    const threads = `/proc/${child.pid}/task`;
    // A thread can end before it is read, but never one that has started a worker.
    const childrenOf = (/** @type {string} */ id) => readFile(`${threads}/${id}/children`, "utf8").catch(() => "");
    const lists = await Promise.all((await readdir(threads)).map(childrenOf));
    const workers = (lists.join(" ").match(/\d+/g) ?? []).map(Number);
    assert.equal(workers.length, 2);
    for (const worker of workers) process.kill(worker, "SIGSTOP");
    try {
      await steps();
    } finally {
      for (const worker of workers) process.kill(worker, "SIGCONT");
    }
  }

  /** @type {Promise<string>} */
  const listening = new Promise((resolve, reject) => {
    createInterface(child.stdout).on("line", (line) => {
      const url = /^listening on (\S+)/.exec(line)?.[1];
      if (url) resolve(url);
    });
    closed.then(() => reject(new Error(`${BINARY} ended before it listened:\n${log}`)), reject);
  });
  try {
    return { url: await listening, stop, withWorkersPaused };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** @param {string} url @param {string} name @param {string} xml @param {string} [token] */
export async function loadDatabase(url, name, xml, token) {
  const headers = token ? { Authorization: `Bearer ${token}` } : undefined;
  const response = await fetch(`${url}/v1/databases/${name}`, { method: "PUT", body: xml, headers });
  if (!response.ok) throw new Error(await response.text());
}

/**
 * Runs copied code in an empty folder, and gives what it printed.
 * @param {"sh" | "python3"} interpreter
 * @param {string} code
 * @param {Record<string, string>} [environment]
 */
export async function runCode(interpreter, code, environment = {}) {
  const cwd = await mkdtemp(join(tmpdir(), "pathfork-code-"));
  const env = { ...process.env, ...environment, no_proxy: "127.0.0.1", PYTHONUTF8: "1" };
  try {
    return (await promisify(execFile)(interpreter, ["-c", code], { cwd, env })).stdout;
  } finally {
    await rm(cwd, { recursive: true });
  }
}
