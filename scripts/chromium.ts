import { createReadStream, createWriteStream, existsSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createBrotliDecompress } from "node:zlib";
import { chromium } from "@playwright/test";
import { execa } from "execa";
import { extract } from "tar";
import { packageDir } from "@/bin/bootstrap.mjs";
import { cacheFolder } from "@/bin/spark.mjs";
import { ensureStep, SetupError } from "@/bin/step.mjs";

export type Chromium = { executablePath: string; env: Record<string, string> };

/** The headless shell comes first, since it draws no browser window around each page. */
const NAMES = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];

async function works({ executablePath, env }: Chromium): Promise<boolean> {
  return existsSync(executablePath) && !(await execa(executablePath, ["--version"], { env, reject: false })).failed;
}

/** The build inside @sparticuz/chromium, with the libraries and fonts that a bare Linux lacks. */
async function packaged(): Promise<Chromium> {
  const home = join(cacheFolder(), "chromium");
  const archives = join(packageDir, "node_modules", "@sparticuz", "chromium", "bin");
  await ensureStep(
    { title: "Unpacking Chromium", marker: join(home, ".built"), lock: `${home}.lock`, state: "147" },
    async () => {
      await rm(home, { recursive: true, force: true });
      await mkdir(home, { recursive: true });
      const unpacked = (name: string) => createReadStream(join(archives, `${name}.br`)).pipe(createBrotliDecompress());
      await pipeline(unpacked("chromium"), createWriteStream(join(home, "chromium"), { mode: 0o755 }));
      for (const name of ["al2023", "fonts", "swiftshader"])
        await pipeline(unpacked(`${name}.tar`), extract({ cwd: home }));
      await writeFile(
        join(home, "fonts.conf"),
        `<fontconfig><dir>${home}/fonts</dir><dir>/usr/share/fonts</dir><cachedir>${home}/font-cache</cachedir></fontconfig>`,
      );
    },
  );
  return { executablePath: join(home, "chromium"), env: { LD_LIBRARY_PATH: join(home, "lib"), FONTCONFIG_PATH: home } };
}

/** Uses CHROMIUM_PATH, else one on PATH or in Playwright's cache, else the packaged one on Linux or a download. */
export async function findChromium(): Promise<Chromium> {
  const { CHROMIUM_PATH, PATH = "" } = process.env;
  const onPath = NAMES.flatMap((name) => PATH.split(delimiter).map((dir) => join(dir, name)));
  for (const executablePath of CHROMIUM_PATH ? [CHROMIUM_PATH] : [...onPath, chromium.executablePath()]) {
    if (await works({ executablePath, env: {} })) return { executablePath, env: {} };
  }
  if (CHROMIUM_PATH)
    throw new SetupError(`CHROMIUM_PATH is ${CHROMIUM_PATH}, which does not run: change it, or unset it.`);
  if (process.platform === "linux" && process.arch === "x64") return packaged();
  await execa("playwright", ["install", "chromium"], { cwd: packageDir, preferLocal: true, stdio: "inherit" });
  return { executablePath: chromium.executablePath(), env: {} };
}
