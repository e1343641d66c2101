import type { Command } from "commander";
import { asClient } from "./options";

/** The commands for keeping a scenario as a plan. */
export function addPlanCommands(program: Command, exitWith: (ending: Promise<number>) => Promise<void>): void {
  const plans = () => import("./commands/plans");
  asClient(program, "duplicate", "copy a scenario, and print the copy's id")
    .argument("<id>")
    .option("--name <name>", "the copy's name")
    .option("--date <date>", "the copy's day or instant (default: the original's)")
    .action(async (id, options) => exitWith((await plans()).duplicate(id, options)));
  asClient(program, "freeze", "keep a scenario's inputs, outputs, graph and code as they are")
    .argument("<id>")
    .action(async (id, options) => exitWith((await plans()).freeze(id, options)));
  asClient(program, "unfreeze", "let a frozen scenario follow today's data again")
    .argument("<id>")
    .action(async (id, options) => exitWith((await plans()).unfreeze(id, options)));
  asClient(program, "approve", "freeze a scenario, make it the plan of its cycle, and publish its outputs")
    .argument("<id>")
    .option("--comment <text>", "why it is approved")
    .option("--dry-run", "show it against the previous approval, and change nothing")
    .option("--fingerprint <hash>", "refuse if anything has changed since the dry run that printed this")
    .action(async (id, options) => exitWith((await plans()).approve(id, options)));
  asClient(program, "publish", "write an approved scenario's outputs to their paths again")
    .argument("<id>")
    .action(async (id, options) => exitWith((await plans()).publish(id, options)));
  asClient(program, "comment", "comment on a scenario or, without a text, print its comments")
    .argument("<id>")
    .argument("[text]")
    .option("--node <name>", "the node that the comment refers to")
    .action(async (id, text, options) => exitWith((await plans()).comment(id, text, options)));
}
