import { type Command, Option } from "commander";
import { ROLES } from "@/server/domain/roles";
import { asClient, collect, type ExitWith, onFolder, wholeNumber } from "./options";

const role = () => new Option("--role <role>", "what it may do").choices(ROLES);
const only = () =>
  new Option("--only <project>", "limit it to the project with this name. Repeat it for several").argParser(collect);
const allProjects = () => new Option("--all-projects", "remove its limit").conflicts("only");

/** The commands for administering a shared Rookery. */
export function addAdminCommands(program: Command, exitWith: ExitWith): void {
  const access = () => import("./commands/access");
  const token = program.command("token").description("create, list, change and revoke API tokens");
  asClient(token, "create", "print a new bearer token")
    .addOption(role().makeOptionMandatory())
    .addOption(only())
    .option("--name <name>", "what it is for. It is recorded as the author of what the token does")
    .action(async (options) => exitWith((await access()).tokens.create(options)));
  asClient(token, "list", "list the tokens").action(async (options) => exitWith((await access()).tokens.list(options)));
  asClient(token, "change", "change the projects that a token is limited to")
    .argument("<id>")
    .addOption(only())
    .addOption(allProjects())
    .action(async (id, options) => exitWith((await access()).tokens.change(id, options)));
  asClient(token, "revoke", "revoke a token")
    .argument("<id>")
    .action(async (id, options) => exitWith((await access()).tokens.revoke(id, options)));

  const user = program.command("user").description("create, list, change and remove accounts");
  const ofUser = (name: "add" | "link" | "change" | "remove", description: string) =>
    asClient(user, name, description)
      .argument("<email>")
      .action(async (email, options) => exitWith((await access()).users[name](email, options)));
  ofUser("add", "create an account, and print a one-time link for choosing its password")
    .addOption(role().makeOptionMandatory())
    .addOption(only());
  ofUser("link", "print a new link, for a forgotten password");
  ofUser("change", "change an account's role, or the projects that it is limited to")
    .addOption(role())
    .addOption(only())
    .addOption(allProjects());
  ofUser("remove", "remove an account, with its sessions and tokens");
  asClient(user, "list", "list the accounts").action(async (options) => exitWith((await access()).users.list(options)));

  const moved = program.command("moved").description("list and confirm pipelines that moved between projects");
  asClient(moved, "list", "list the moved pipelines, which limited accounts and tokens cannot see yet").action(
    async (options) => exitWith((await access()).moved.list(options)),
  );
  asClient(moved, "confirm", "give a moved pipeline, with its scenarios, to the project that has it now")
    .argument("<pipeline>")
    .action(async (name, options) => exitWith((await access()).moved.confirm(name, options)));

  asClient(program, "audit", "print the audit trail, newest first")
    .option("--actor <text>", "only the entries whose author's name contains this")
    .option("--limit <n>", "the maximum number of entries", wholeNumber(1, 1000), 100)
    .action(async (options) => exitWith((await access()).audit(options)));
  onFolder(program, "backup", "write the database and the store to one file, also while Rookery runs")
    .argument("<file>", "it must not exist yet")
    .action(async (file, options) => exitWith((await import("./commands/backup")).backup(file, options)));
  onFolder(program, "restore", "restore a backup into a new data folder")
    .argument("<file>")
    .action(async (file, options) => exitWith((await import("./commands/backup")).restore(file, options)));
}
