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

const collect = (one: string, all: string[] = []) => [...all, one];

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
  /** A command that uses the Rookery on the data folder, or brings up its own. */
  const asClient = (name: string, description: string) =>
    program
      .command(name)
      .description(description)
      .option("--project <dir>", DIR)
      .addOption(dataDir())
      .addOption(environment())
      .option("--json", "print one JSON object");
  const scenarios = () => import("./commands/scenarios");

  asClient("run", "make a scenario, run it and print its outputs")
    .argument("<pipeline>")
    .option("--set <node=value>", "give a node a value, or with node=@file a file; may be repeated", collect, [])
    .option(
      "--read <node.option=value>",
      "say how to read a file given with --set, such as sales.decimal=,",
      collect,
      [],
    )
    .option("--name <name>", "the scenario's name (default: made from its inputs)")
    .option("--tag <tag>", "tag the scenario; may be repeated", collect)
    .option("--date <date>", "the scenario's day or instant (default: now)")
    .option("--sequence <name>", "run only this sequence")
    .option("--up-to <name>", "run only what leads to this node or task")
    .option("--force", "run every task, even if its result is cached")
    .option("--dry-run", "say what would run and what would be reused, and change nothing")
    .action(async (pipeline, options) => exitWith((await import("./commands/run")).run(pipeline, options)));
  asClient("sweep", "run a scenario for each combination of values, and print the results")
    .argument("<pipeline>")
    .requiredOption(
      "--vary <node=values>",
      "a,b,c or from..to[:step] or * for all its choices; may be repeated",
      collect,
    )
    .option("--name <name>", "the sweep's name")
    .option("--tag <tag>", "tag its scenarios; may be repeated", collect)
    .action(async (pipeline, options) => exitWith((await import("./commands/sweep")).sweep(pipeline, options)));
  asClient("scenarios", "list scenarios")
    .option("--search <words>", "in the name, the description or the tags")
    .option("--pipeline <name>", "of this pipeline")
    .option("--status <status>", "of the last run: idle, queued, running, completed, failed or canceled")
    .option("--tag <tag>", "with this tag; may be repeated", collect)
    .option("--limit <n>", "how many at most", wholeNumber(1, 1000), 50)
    .action(async (options) => exitWith((await scenarios()).list(options)));
  asClient("compare", "show scenarios side by side")
    .argument("<ids...>", "the baseline first")
    .action(async (ids, options) => exitWith((await scenarios()).compare(ids, options)));
  asClient("export", "write a scenario with its data to an archive")
    .argument("<id>")
    .argument("<file>", "it must not exist yet")
    .action(async (id, file, options) => exitWith((await scenarios()).exportTo(id, file, options)));
  asClient("import", "make a scenario from an archive, and print its id")
    .argument("<file>")
    .action(async (file, options) => exitWith((await scenarios()).importFrom(file, options)));
  asClient("gc", "free the disk of what nothing refers to")
    .option("--dry-run", "say what would be freed, and change nothing")
    .option("--retention <duration>", "keep what is younger than this, or 0 (default: the project's retention, or 7d)")
    .action(async (options) => exitWith((await import("./commands/gc")).gc(options)));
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
