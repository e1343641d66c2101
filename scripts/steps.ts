import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";

/** Runs every command, also after one has failed, and exits with 1 if any did. */
export async function runAll(commands: string[][], env: Record<string, string> = {}): Promise<never> {
  const failed: string[] = [];
  for (const [file = "", ...args] of commands) {
    const result = await execa(file, args, {
      cwd: packageDir,
      env,
      preferLocal: true,
      stdio: "inherit",
      reject: false,
    });
    if (result.failed) failed.push(result.shortMessage ?? file);
  }
  if (failed.length > 0) console.error(`\n${failed.join("\n")}`);
  process.exit(failed.length > 0 ? 1 : 0);
}
