import { execa } from "execa";
import { packageDir } from "@/bin/bootstrap.mjs";

type Env = Record<string, string>;

const OPTIONS = { cwd: packageDir, preferLocal: true, reject: false } as const;

function exitWith(results: { failed: boolean; command: string; shortMessage?: string }[]): never {
  const failures = results.filter(({ failed }) => failed).map((result) => result.shortMessage ?? result.command);
  if (failures.length > 0) console.error(`\n${failures.join("\n")}`);
  process.exit(failures.length > 0 ? 1 : 0);
}

/** Runs the commands in sequence, even after a failure, and exits with 1 if any failed. */
export async function runAll(commands: string[][], env: Env = {}): Promise<never> {
  const results = [];
  for (const [file = "", ...args] of commands)
    results.push(await execa(file, args, { ...OPTIONS, env, stdio: "inherit" }));
  exitWith(results);
}

/**
 * Like {@link runAll}, but in parallel. The first command has the terminal, and the output of the others is printed
 * when all have ended.
 */
export async function runSideBySide(commands: string[][], env: Env = {}): Promise<never> {
  const results = await Promise.all(
    commands.map(([file = "", ...args], index) =>
      execa(file, args, { ...OPTIONS, env, all: true, stdio: index === 0 ? "inherit" : "pipe" }),
    ),
  );
  // Exiting immediately would drop output that a pipe has not consumed yet.
  for (const { all } of results) if (all) await new Promise((done) => process.stdout.write(`${all}\n`, done));
  exitWith(results);
}
