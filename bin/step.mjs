import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { withLock } from "./lock.mjs";
import { withProgress } from "./progress.mjs";

/** Set-up steps that run once, resume after an interruption, and never run in two processes at a time. */

/** The message is all that the user needs to see. */
export class SetupError extends Error {
  name = "SetupError";
}

/**
 * Runs a program, and shows its output only if it fails.
 * @param {string} file
 * @param {string[]} args
 * @param {{ cwd?: string, env?: Record<string, string | undefined> }} [options]
 * @returns {Promise<void>}
 */
export function runQuietly(file, args, { cwd, env } = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(file, args, { cwd, env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output = (output + chunk).slice(-6000);
      });
    }
    // If only this process gets a signal, the program must not keep writing into a step that the next start redoes.
    const end = () => child.kill();
    process.once("exit", end);
    child.on("error", (error) => reject(new SetupError(`${file} could not be started (${error.message}).`)));
    child.on("close", (code) => {
      process.off("exit", end);
      if (code === 0) resolve();
      else
        reject(
          new SetupError(
            `${output.trim()}\n\nSet-up stopped because the command above failed. Once the cause is fixed, it goes on from here.`,
          ),
        );
    });
  });
}

/**
 * A hash of the content of files and folders, excluding tests.
 * @param {string} root
 * @param {string[]} paths
 */
export function hashSources(root, paths) {
  const hash = createHash("sha256");
  const add = (/** @type {string} */ path) => {
    if (!existsSync(path) || /(\.test\.ts|__pycache__)$/.test(path)) return;
    if (statSync(path).isDirectory()) for (const name of readdirSync(path).sort()) add(join(path, name));
    else hash.update(`${relative(root, path)}\0`).update(readFileSync(path));
  };
  for (const path of paths) add(join(root, path));
  return hash.digest("hex");
}

/**
 * Runs `work` unless the marker file says that it already finished for this `state`. The marker is written last.
 * A step with no title runs silently. With `isOnce`, a step that finished for any state never runs again.
 * @param {{ title?: string, marker: string, lock: string, state: string, isOnce?: boolean }} step
 * @param {() => Promise<unknown>} work
 */
export async function ensureStep({ title, marker, lock, state, isOnce }, work) {
  const isDone = () => existsSync(marker) && (isOnce || readFileSync(marker, "utf8") === state);
  if (isDone()) return;
  const onWait = (/** @type {number} */ pid) =>
    title && pid !== process.pid && process.stderr.write(`Waiting for the set-up in process ${pid} …\n`);
  await withLock(lock, onWait, async () => {
    if (isDone()) return;
    rmSync(marker, { force: true });
    await (title ? withProgress(title, work) : work());
    mkdirSync(dirname(marker), { recursive: true });
    // Other processes read the marker without the lock, so it must never be seen empty.
    writeFileSync(`${marker}.draft`, state);
    renameSync(`${marker}.draft`, marker);
  });
}
