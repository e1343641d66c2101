import { type Command, Option } from "commander";
import { ROLES } from "@/server/domain/roles";
import { asClient, type ExitWith, onFolder, wholeNumber } from "./options";

const role = () => new Option("--role <role>", "what it may do").choices(ROLES).makeOptionMandatory();

/** The commands of whoever looks after a shared Rookery. */
export function addAdminCommands(program: Command, exitWith: ExitWith): void {
  const access = () => import("./commands/access");
  const token = program.command("token").description("make, list and revoke API tokens");
  asClient(token, "create", "print a new bearer token")
    .addOption(role())
    .option("--name <name>", "what it is for. It is recorded as the author of what the token does")
    .action(async (options) => exitWith((await access()).tokens.create(options)));
  asClient(token, "list", "list the tokens").action(async (options) => exitWith((await access()).tokens.list(options)));
  asClient(token, "revoke", "revoke a token")
    .argument("<id>")
    .action(async (id, options) => exitWith((await access()).tokens.revoke(id, options)));

  const user = program.command("user").description("make, list, change and remove accounts");
  const ofUser = (name: "add" | "link" | "change" | "remove", description: string) =>
    asClient(user, name, description)
      .argument("<email>")
      .action(async (email, options) => exitWith((await access()).users[name](email, options)));
  ofUser("add", "make an account, and print a one-time link for choosing its password").addOption(role());
  ofUser("link", "print a new link, for a forgotten password");
  ofUser("change", "give an account another role").addOption(role());
  ofUser("remove", "remove an account, with its sessions and tokens");
  asClient(user, "list", "list the accounts").action(async (options) => exitWith((await access()).users.list(options)));

  asClient(program, "audit", "print the audit trail, newest first")
    .option("--actor <text>", "only what was done by someone with this in their name")
    .option("--limit <n>", "how many entries at most", wholeNumber(1, 1000), 100)
    .action(async (options) => exitWith((await access()).audit(options)));
  onFolder(program, "backup", "write the database and the store to one file, also while Rookery runs")
    .argument("<file>", "it must not exist yet")
    .action(async (file, options) => exitWith((await import("./commands/backup")).backup(file, options)));
  onFolder(program, "restore", "fill a new data folder from a backup")
    .argument("<file>")
    .action(async (file, options) => exitWith((await import("./commands/backup")).restore(file, options)));
}
