import { Argument, Command, Help, Option } from "commander";
import manifest from "@/package.json";
import { MAX_TRIALS, STUDY_KINDS } from "@/server/domain/study";
import { MAX_GROUPS } from "@/server/domain/variance";
import { addAdminCommands } from "./admin-program";
import type { StartOptions } from "./commands/start";
import { anyNumber, asClient, collect, DIR, dataDir, environment, wholeNumber } from "./options";
import { addPlanCommands } from "./plan-program";
import { addVariantCommands } from "./variant-program";
import { withWorkerFlags } from "./worker-flags";

/** Each command's code is loaded only when the command runs. It passes its exit code to `exitWith`. */
export function buildProgram(exitWith: (code: Promise<number>) => Promise<void>, dev?: StartOptions["dev"]): Command {
  const program = new Command("rookery")
    .description(manifest.description)
    .version(manifest.version)
    .configureHelp({
      // An option that may be repeated starts as an empty list, which is not worth showing.
      optionDescription: (option) => new Help().optionDescription(option).replace(" (default: [])", ""),
    })
    .showHelpAfterError("Add --help to see the options.");

  withWorkerFlags(program.command("start"))
    .description("start the database, the pages and a worker, until Ctrl-C")
    .argument("[dir]", DIR)
    .option("--port <n>", "the port to serve on; 0 takes any free one", wholeNumber(0, 65535), 3000)
    .option("--host <host>", "the address to serve on. Any address other than loopback turns sign-in on", "127.0.0.1")
    .option("--edit", "let admins change the project from the pages. In a folder without a project, create one")
    .option("--no-worker", "serve only the pages and the API, for workers that are started on their own")
    .addOption(dataDir())
    .addOption(environment())
    .action(async (dir, options) => exitWith((await import("./commands/start")).start(dir, { ...options, dev })));
  const scenarios = () => import("./commands/scenarios");

  asClient(program, "run", "create a scenario, run it and print its final outputs")
    .argument("<pipeline>")
    .option("--set <node=value>", "give a node a value, or with node=@file a file; may be repeated", collect, [])
    .option(
      "--read <node.option=value>",
      "say how to read a file given with --set, such as sales.decimal=,",
      collect,
      [],
    )
    .option("--parent <id>", "create it as a variant of this scenario; may be repeated", collect)
    .option(
      "--rule <node=json>",
      "add a rule to a table, or with node=@file the rules in that file; may be repeated",
      collect,
    )
    .addOption(
      new Option("--scenario <id>", "change and run this scenario, instead of creating one").conflicts([
        "parent",
        "name",
        "tag",
        "date",
      ]),
    )
    .option("--name <name>", "the scenario's name (default: made from its inputs)")
    .option("--tag <tag>", "tag the scenario; may be repeated", collect)
    .option("--date <date>", "the scenario's day or instant (default: now, or the parent's date)")
    .option("--all", "also print the intermediate tables")
    .option("--sequence <name>", "run only this sequence")
    .option("--up-to <name>", "run only what leads to this node or task")
    .option("--force", "run every task, even if its result is cached")
    .addOption(
      new Option(
        "--dry-run",
        "say what would run and what would be reused, and change nothing; not with --parent or --rule",
      ).conflicts(["parent", "rule"]),
    )
    .action(async (pipeline, options) => exitWith((await import("./commands/run")).run(pipeline, options)));
  asClient(program, "preview", "print what a scenario would give with other values, and change nothing")
    .argument("<id>")
    .option("--set <node=value>", "try this value for a node or a field; may be repeated", collect, [])
    .action(async (id, options) => exitWith((await import("./commands/preview")).preview(id, options)));
  asClient(program, "sweep", "run a scenario for each combination of values, and print the results")
    .argument("<pipeline>")
    .requiredOption(
      "--vary <node=values>",
      "the values to try: a,b,c or from..to[:step], or * for all choices; may be repeated",
      collect,
    )
    .option(
      "--scenario <id>",
      "the scenario that supplies the inputs that are not varied (default: the pipeline's defaults)",
    )
    .option("--name <name>", "the sweep's name")
    .option("--tag <tag>", "tag its scenarios; may be repeated", collect)
    .action(async (pipeline, options) => exitWith((await import("./commands/sweep")).sweep(pipeline, options)));
  asClient(program, "study", "ask a question about one output, and print the answer")
    .addArgument(new Argument("<kind>").choices(STUDY_KINDS))
    .argument("<pipeline>")
    .requiredOption("--output <node>", "a number node, node.key in an object, or table.column for that column's sum")
    .option("--where <column=value>", "sum only the rows with this value; may be repeated", collect, [])
    .option("--by <columns>", "for simulate and backtest: the columns to group by, with commas between them")
    .option("--correlate <a,b=rank>", "for simulate: the rank correlation of two inputs; may be repeated", collect, [])
    .option("--time <table.column>", "for backtest: the date by which a table is cut off; may be repeated", collect, [])
    .option("--cutoffs <dates>", "for backtest: the last day that each trial sees, with commas between them")
    .option("--actual <table.column>", "for backtest: what the output is compared with")
    .option(
      "--vary <node=how>",
      "an input's distribution: uniform(low,high), triangular(low,mode,high), normal(mean,sd), lognormal(mean,sd), a,b,c or *; may be repeated",
      collect,
      [],
    )
    .option(
      "--scenario <id>",
      "the scenario that supplies the inputs that are not varied (default: the pipeline's defaults)",
    )
    .option("--other <id>", "for explain: the scenario to compare with")
    .option("--target <number>", "for seek: the value that the output should reach", anyNumber)
    .addOption(
      new Option("--target-scenario <id>", "for seek: reach this scenario's value of the output").conflicts("target"),
    )
    .addOption(
      new Option("--goal <goal>", "for optimize: whether to minimise or maximise the output").choices(["min", "max"]),
    )
    .option("--constraint <limit>", "for optimize: output<=number or output>=number; may be repeated", collect, [])
    .option("--trials <n>", "the maximum number of trials", wholeNumber(1, MAX_TRIALS))
    .option("--seed <n>", "the random seed; the same seed gives the same trials", wholeNumber(0, 2 ** 32 - 1))
    .option("--name <name>", "the study's name")
    .option("--dry-run", "say what it would run, and change nothing")
    .action(async (kind, pipeline, options) =>
      exitWith((await import("./commands/study")).study(kind, pipeline, options)),
    );
  asClient(program, "scenarios", "list scenarios")
    .option("--search <words>", "only the scenarios with these words in the name, description or tags")
    .option("--pipeline <name>", "only the scenarios of this pipeline")
    .option(
      "--status <status>",
      "only the scenarios whose last run has this status: idle, queued, running, completed, failed or canceled",
    )
    .option("--tag <tag>", "only the scenarios with this tag; may be repeated", collect)
    .option("--approved", "only the currently approved scenarios")
    .option("--limit <n>", "how many at most", wholeNumber(1, 1000), 50)
    .action(async (options) => exitWith((await scenarios()).list(options)));
  asClient(program, "compare", "show scenarios side by side")
    .argument("<ids...>", "the baseline first")
    .action(async (ids, options) => exitWith((await scenarios()).compare(ids, options)));
  asClient(
    program,
    "breakdown",
    "sum a table's column by groups in each scenario, or say where its change is concentrated",
  )
    .argument("<node>")
    .argument("<ids...>", "the baseline first")
    .option("--measure <column>", "the column to sum (default: the first of the table's measures)")
    .option("--by <column>", "the columns to group by, with commas between them; may be repeated", collect)
    .option("--where <column=value>", "only the rows with this value; may be repeated", collect, [])
    .option(
      "--shared <column>",
      "leave out the values of this column that are missing from a scenario; may be repeated",
      collect,
    )
    .option("--limit <n>", "the maximum number of groups", wholeNumber(1, MAX_GROUPS), 50)
    .action(async (node, ids, options) =>
      exitWith((await import("./commands/breakdown")).breakdown(node, ids, options)),
    );
  asClient(program, "impact", "run the saved scenarios on other code, and print what changes as Markdown")
    .argument("[dir]", "the project's folder with the other code")
    .option("--ref <ref>", "take the other code from this git commit or branch instead")
    .option("--tag <tag>", "only the scenarios with this tag; may be repeated", collect)
    .option("--max-change <percent>", "exit with 1 if a number changes by more than this, such as 1%")
    .action(async (dir, options) => exitWith((await import("./commands/impact")).impact(dir, options)));
  asClient(program, "report", "write a scenario's report, or a study's, as one HTML file")
    .argument("<id>")
    .argument("<file>", "it must not exist yet")
    .option(
      "--baseline <id>",
      "the scenario to show changes against, or none (default: the approved one, else the primary)",
    )
    .option("--compare <id>", "write a comparison with this scenario; may be repeated", collect, [])
    .action(async (id, file, options) => exitWith((await import("./commands/report")).report(id, file, options)));
  asClient(program, "export", "write a scenario with its data to an archive")
    .argument("<id>")
    .argument("<file>", "it must not exist yet")
    .action(async (id, file, options) => exitWith((await scenarios()).exportTo(id, file, options)));
  asClient(program, "import", "create a scenario from an archive, and print its id")
    .argument("<file>")
    .action(async (file, options) => exitWith((await scenarios()).importFrom(file, options)));
  addPlanCommands(program, exitWith);
  addVariantCommands(program, exitWith);
  asClient(program, "workers", "list the workers and the queue").action(async (options) =>
    exitWith((await import("./commands/workers")).workers(options)),
  );
  asClient(program, "gc", "clean up: remove data that nothing refers to")
    .option("--dry-run", "say what would be freed, and change nothing")
    .option("--retention <duration>", "keep what is younger than this, or 0 (default: the project's retention, or 7d)")
    .action(async (options) => exitWith((await import("./commands/gc")).gc(options)));
  program
    .command("init")
    .description("create a small working project")
    .argument("<dir>")
    .option("--example <name>", "the example to begin from", "penguins")
    .action(async (dir, options) => exitWith((await import("./commands/init")).init(dir, options)));
  program
    .command("adopt")
    .description(
      "write a rookery.yaml for a Kedro project, a Taipy app, a notebook or a Spark script. It runs their code",
    )
    .argument("<path>", "the project's folder, or the notebook or script")
    .option(
      "--python <path>",
      "the Python or the environment that tasks run in (default: the project's virtual environment, else its requirements)",
    )
    .option("--with <package>", "a package to install instead of the project's own list; may be repeated", collect, [])
    .option("--config <file>", "Taipy's configuration, in Python or TOML (default: the one that is found)")
    .option("--env <name>", "write what this Kedro environment changes, as rookery.NAME.yaml")
    .option("--prefix <text>", "begin each pipeline's name with this, to serve several projects together")
    .option("--verify", "run the project in its framework and in Rookery, both on copies, and compare every output")
    .option("--yes", "do not ask before running what may write outside the copy")
    .option("--force", "replace an existing file")
    .action(async (dir, options) => exitWith((await import("./commands/adopt")).adopt(dir, options)));
  program
    .command("schema")
    .description("print the JSON Schema of rookery.yaml, for editors")
    .action(() => exitWith(import("./commands/init").then(({ schema }) => schema())));
  program
    .command("check")
    .description("validate a project without running anything")
    .argument("[dir]", DIR)
    .addOption(environment())
    .action(async (dir, options) => exitWith((await import("./commands/check")).check(dir, options)));
  withWorkerFlags(program.command("worker"))
    .description("start one more worker, for a running Rookery or for DATABASE_URL")
    .option("--project <dir>", DIR)
    .addOption(dataDir())
    .addOption(environment())
    .action(async (options) => exitWith((await import("./commands/worker")).worker(options)));
  program
    .command("doctor")
    .description("complete the set-up, then say what is missing and how to get it")
    .option("--all", "also install the libraries and jars that are otherwise downloaded when first needed")
    .option("--json", "print one JSON object")
    .action(async (options) => exitWith((await import("./commands/doctor")).doctor(options)));

  addAdminCommands(program, exitWith);
  return program;
}

/** Runs the command that the arguments name, and returns its exit code. */
export async function runProgram(args: string[], dev?: StartOptions["dev"]): Promise<number> {
  let code = 0;
  const exitWith = async (ending: Promise<number>) => {
    code = await ending;
  };
  await buildProgram(exitWith, dev).parseAsync(args, { from: "user" });
  return code;
}
