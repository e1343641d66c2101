import { type Command, InvalidArgumentError, Option } from "commander";
import { durationMs } from "@/server/domain/duration";

/** Uses a command's result as the exit code. */
export type ExitWith = (ending: Promise<number>) => Promise<void>;

export function wholeNumber(min: number, max: number) {
  return (text: string) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

export function anyNumber(text: string): number {
  if (text.trim() && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError("Give a number.");
}

export function duration(text: string): number {
  const ms = durationMs(text);
  if (ms) return ms;
  throw new InvalidArgumentError("Give a duration such as 90s, 15m or 2h.");
}

export const collect = (one: string, all: string[] = []) => [...all, one];

export const DIR =
  "a project, or a folder of projects (default: this folder if it is a project, else the bundled examples)";
export const dataDir = () =>
  new Option("--data-dir <dir>", "where the database and the store are kept (default: .rookery in the project)");
export const environment = () =>
  new Option("--env <name>", "merge rookery.NAME.yaml into rookery.yaml, and .env.NAME into .env").env("ROOKERY_ENV");

export function onFolder(parent: Command, name: string, description: string): Command {
  return parent.command(name).description(description).option("--project <dir>", DIR).addOption(dataDir());
}

/** A command that uses the Rookery running on the data folder, or starts its own. */
export function asClient(parent: Command, name: string, description: string): Command {
  return onFolder(parent, name, description).addOption(environment()).option("--json", "print one JSON object");
}
