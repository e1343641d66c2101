import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { processIdentity } from "../server/platform/process-identity.mjs";

/**
 * A lock between processes that needs no package, since it guards their installation. Each contender leaves a file
 * under its own name and has the lock if it then sees no other living one, so a dead holder needs no breaking.
 */

/**
 * @param {string} dir
 * @returns {Promise<{ release(): void } | { holder: number }>}
 */
export async function tryLock(dir) {
  mkdirSync(dir, { recursive: true });
  const mine = `${processIdentity(process.pid)}.${Math.random().toString(36).slice(2)}`;
  const release = () => rmSync(join(dir, mine), { force: true });
  for (let round = 1; ; round++) {
    writeFileSync(join(dir, mine), "");
    const rivals = readdirSync(dir).filter((name) => {
      const isAlive = name.startsWith(`${processIdentity(Number.parseInt(name, 10))}.`);
      if (!isAlive) rmSync(join(dir, name), { force: true });
      return isAlive && name !== mine;
    });
    if (rivals[0] === undefined) return { release };
    release();
    // Two that arrive together both step back, so a rival counts as the holder only if it stays.
    if (round === 5) return { holder: Number.parseInt(rivals[0], 10) };
    await sleep(5 + Math.random() * 30);
  }
}

/**
 * @template T
 * @param {string} dir
 * @param {(holder: number) => void} onWait called once, if another process has the lock
 * @param {() => Promise<T>} work
 * @returns {Promise<T>}
 */
export async function withLock(dir, onWait, work) {
  for (let waited = false; ; waited = true) {
    const lock = await tryLock(dir);
    if ("release" in lock) return work().finally(lock.release);
    if (!waited) onWait(lock.holder);
    await sleep(250);
  }
}
