import type { Command } from "commander";
import { buildProgram } from "@/cli/program";
import { table } from "./markdown-table";

/** Most commands have these, so they are listed once. */
const COMMON = ["--project", "--data-dir", "--env", "--json"];

const sentence = (text: string) => text.replace(/^./, (first) => first.toUpperCase());

function rowsOf(command: Command, isShown: (flag: string) => boolean): string[][] {
  const help = command.createHelp();
  return command.options.flatMap((option) =>
    isShown(option.long ?? "") ? [[`\`${option.flags}\``, sentence(help.optionDescription(option))]] : [],
  );
}

function sections(command: Command, words: string): string[] {
  if (command.commands.length > 0) return command.commands.flatMap((each) => sections(each, `${words} ${each.name()}`));
  const help = command.createHelp();
  const given = command.registeredArguments.flatMap((argument) => {
    const description = help.argumentDescription(argument);
    return description ? [[`\`${argument.name()}\``, sentence(description)]] : [];
  });
  const common = COMMON.filter((flag) => command.options.some(({ long }) => long === flag));
  return [
    `## ${words}`,
    `\`\`\`sh\n${words} ${command.usage()}\n\`\`\``,
    `${sentence(command.description())}.${common.length > 0 ? ` It also takes ${common.map((flag) => `\`${flag}\``).join(", ")}.` : ""}`,
    table(["Argument or option", "Meaning"], [...given, ...rowsOf(command, (flag) => !COMMON.includes(flag))]),
  ].filter(Boolean);
}

export function commandReference(): string {
  const program = buildProgram(async () => {});
  const run = program.commands.find((each) => each.name() === "run") as Command;
  return `${[
    "# Command reference",
    "`npm run docs` writes this page from the commands' definitions. [The command line](../cli.md) says how commands find their project and name scenarios. Most commands share these options:",
    table(
      ["Option", "Meaning"],
      rowsOf(run, (flag) => COMMON.includes(flag)),
    ),
    ...sections(program, "rookery"),
  ].join("\n\n")}\n`;
}
