import { chmodSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { Folder } from "@/tests/support/folder";

/** A fake Python. Its `pip install` writes a uv that prints the requirement, and logs the installation. */
const PYTHON = `#!/bin/sh
case "$1 $2 $3" in
  -c*) echo "{\\"path\\": \\"$0\\", \\"version\\": [3, 12, 0]}" ;;
  "-m venv "*) mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
  "-m pip install") printf '#!/bin/sh\\necho %s\\n' "$4" > "\${0%python}uv" && chmod +x "\${0%python}uv" && echo "$4" >> installs ;;
esac
`;

function sharedCache(files = {}) {
  const folder = new Folder({
    ...files,
    "one/python": PYTHON,
    "two/python": PYTHON,
    "find.mjs": `import { findUv } from ${JSON.stringify(join(import.meta.dirname, "python.mjs"))};
console.log(JSON.stringify(await findUv(process.cwd() + "/cache")));`,
  });
  onTestFinished(() => folder.remove());
  async function findUv(name: string) {
    const python = folder.path(`${name}/python`);
    chmodSync(python, 0o755);
    const { stdout } = await execa("node", ["find.mjs"], { cwd: folder.dir, env: { PYSPARK_PYTHON: python } });
    const { uv, env } = JSON.parse(stdout);
    expect(env.UV_PYTHON).toBe(python);
    return (await execa(uv)).stdout;
  }
  return { folder, findUv };
}

test("processes with different Pythons share one uv, and none deletes it", async () => {
  const { folder, findUv } = sharedCache();
  const versions = [...(await Promise.all(["one", "two", "one", "two"].map(findUv))), await findUv("one")];
  expect(versions).toEqual(Array(5).fill(expect.stringMatching(/^uv==/)));
  expect(folder.read("installs")).toBe(`${versions[0]}\n`);
});

test("another release's version of uv is not removed", async () => {
  const { folder, findUv } = sharedCache({ "cache/uv/.built": "uv==0.1.0 /usr/bin/python3", "cache/uv/bin/uv": "old" });
  expect(await findUv("one")).toMatch(/^uv==(?!0\.1\.0)/);
  expect(folder.read("cache/uv/bin/uv")).toBe("old");
});
