import { Command, InvalidArgumentError, Option } from "commander";
import manifest from "@/package.json";
import { durationMs } from "@/server/domain/duration";
import type { StartOptions } from "./commands/start";

function wholeNumber(min: number, max: number) {
  return (text: string) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

function duration(text: string): number {
  const ms = durationMs(text);
  if (ms) return ms;
  throw new InvalidArgumentError("Give a duration such as 90s, 15m or 2h.");
}

const DIR = "a project, or a folder of projects (default: this folder if it is a project, else the bundled examples)";
const dataDir = () =>
  new Option("--data-dir <dir>", "where the database and the store are kept (default: .rookery in the project)");
const environment = () =>
  new Option("--env <name>", "lay rookery.NAME.yaml over rookery.yaml, and .env.NAME over .env").env("ROOKERY_ENV");
const concurrency = () =>
  new Option("--concurrency <n>", "how many tasks run at once").argParser(wholeNumber(1, 256)).default(4);

const drivers = () =>
  new Option("--drivers <n>", "how many warm Spark drivers are kept at most").argParser(wholeNumber(1, 64)).default(2);
const driverIdle = () =>
  new Option("--driver-idle <duration>", "how long an unused driver is kept")
    .argParser(duration)
    .default(1_800_000, "30m");
const noPrewarm = () => new Option("--no-prewarm", "start Spark only when a task needs it");

/** Runs the command that the arguments name and returns its exit code. Each is loaded only when it is wanted. */
export async function runProgram(args: string[], dev?: StartOptions["dev"]): Promise<number> {
  let code = 0;
  const exitWith = async (ending: Promise<number>) => {
    code = await ending;
  };
  const program = new Command("rookery")
    .description(manifest.description)
    .version(manifest.version)
    .showHelpAfterError("Add --help to see the options.");

  program
    .command("start")
    .description("start the database, the pages and a worker, until Ctrl-C")
    .argument("[dir]", DIR)
    .option("--port <n>", "the port to serve on; 0 takes any free one", wholeNumber(0, 65535), 3000)
    .option("--host <host>", "the loopback address to serve on", "127.0.0.1")
    .addOption(dataDir())
    .addOption(environment())
    .addOption(concurrency())
    .addOption(drivers())
    .addOption(driverIdle())
    .addOption(noPrewarm())
    .action(async (dir, options) => exitWith((await import("./commands/start")).start(dir, { ...options, dev })));
  program
    .command("run")
    .description("make a scenario, run it and print its outputs")
    .argument("<pipeline>")
    .option("--project <dir>", DIR)
    .addOption(dataDir())
    .addOption(environment())
    .option(
      "--set <node=value>",
      "give a node a value, or with node=@file a file; may be repeated",
      (one, all: string[]) => [...all, one],
      [],
    )
    .option("--name <name>", "the scenario's name (default: made from its inputs)")
    .option("--force", "run every task, even if its result is cached")
    .option("--json", "print the run and its outputs as one JSON object")
    .action(async (pipeline, options) => exitWith((await import("./commands/run")).run(pipeline, options)));
  program
    .command("check")
    .description("validate a project without running anything")
    .argument("[dir]", DIR)
    .addOption(environment())
    .action(async (dir, options) => exitWith((await import("./commands/check")).check(dir, options)));
  program
    .command("worker")
    .description("start one more worker, for a running Rookery or for DATABASE_URL")
    .option("--project <dir>", DIR)
    .addOption(dataDir())
    .addOption(environment())
    .addOption(concurrency())
    .addOption(drivers())
    .addOption(driverIdle())
    .addOption(noPrewarm())
    .action(async (options) => exitWith((await import("./commands/worker")).worker(options)));
  program
    .command("doctor")
    .description("complete the set-up, then say what is missing and how to get it")
    .option("--json", "print one JSON object")
    .action(async (options) => exitWith((await import("./commands/doctor")).doctor(options)));

  await program.parseAsync(args, { from: "user" });
  return code;
}
