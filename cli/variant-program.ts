import { type Command, Option } from "commander";
import { asClient, collect } from "./options";

/** The commands for a scenario's rules, family and workbook. `rookery run` creates and runs variants. */
export function addVariantCommands(program: Command, exitWith: (ending: Promise<number>) => Promise<void>): void {
  const variants = () => import("./commands/variants");
  asClient(program, "rules", "print the rules of a scenario's table, or change them")
    .argument("<id>")
    .argument("<node>")
    .option("--add <json>", "add a rule, or with @file the rules in that file; may be repeated", collect, [])
    .option("--remove <name>", "remove one of its own rules; may be repeated", collect, [])
    .action(async (id, node, options) => exitWith((await variants()).rules(id, node, options)));
  asClient(program, "parents", "print the scenarios that a scenario follows, or replace them")
    .argument("<id>")
    .argument("[parents...]", "the new parents, in order")
    .option("--none", "remove all of its parents")
    .action(async (id, parents, options) => exitWith((await variants()).parents(id, parents, options)));
  asClient(program, "roll", "copy a scenario and its variants into another cycle, on today's data")
    .argument("<id>")
    .argument("<date>", "a day in that cycle")
    .action(async (id, date, options) => exitWith((await variants()).roll(id, date, options)));
  asClient(program, "workbook", "write a scenario's inputs to an Excel workbook, or apply what was changed in one")
    .argument("<id>")
    .argument("<file>", "without --apply, it must not exist yet")
    .option("--apply", "apply the file's changes to the scenario")
    .addOption(new Option("--dry-run", "list the file's changes, and apply nothing").implies({ apply: true }))
    .addOption(
      new Option("--conflicts <how>", "apply the rest, and skip or overwrite the cells in conflict")
        .choices(["skip", "overwrite"])
        .implies({ apply: true }),
    )
    .action(async (id, file, options) => exitWith((await variants()).workbook(id, file, options)));
}
