import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { processIdentity } from "../server/platform/process-identity.mjs";

/**
 * An inter-process lock with no dependencies, since it guards their installation. Each contender creates a file under
 * its own name, and holds the lock if it then sees no file from another live process. So a dead holder's lock never has
 * to be broken.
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
    // Two contenders that arrive together both back off, so a rival counts as the holder only if it persists.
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
