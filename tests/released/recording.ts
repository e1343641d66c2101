import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { execa } from "execa";
import { create as createTar } from "tar";
import { createClient } from "@/server/contracts/client";

/** What the scripts that make fixtures share. Each takes the arguments CHECKOUT and FOLDER. */

export const [checkout, target] = process.argv.slice(2).map((path) => resolve(path));

/** Copies a project to `home`, where the release in CHECKOUT then works on it. */
export function record(project: string, home: string, env = {}) {
  mkdirSync(home);
  cpSync(project, home, { recursive: true });
  const dataDir = join(home, ".rookery");
  const save = (name: string, text: string) => writeFileSync(join(target, `${name}.gz`), gzipSync(text));
  const rookery = (...args: string[]) =>
    execa(process.execPath, [join(checkout, "bin/rookery.mjs"), ...args], { cwd: home, env });
  return {
    dataDir,
    save,
    rookery,
    async start(...flags: string[]) {
      const server = rookery("start", "--port", "0", "--no-prewarm", ...flags);
      const url = await new Promise<string>((ready) =>
        server.stdout.on("data", (said) => ready(/http\S+/.exec(said)[0])),
      );
      const stop = () => server.kill("SIGINT") && server;
      return { url, api: createClient(url), stop };
    },
    /** The files are packed after the rows, so every file that a row names is there. */
    async saveData(dump: string) {
      save("database.json", dump);
      const file = join(target, "data-folder.tgz");
      await createTar({ file, cwd: dataDir, gzip: true, portable: true }, ["format.json", "store"]);
    },
    remove: () => rmSync(home, { recursive: true }),
  };
}
